<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="Community" name="Community">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>Community(A=((1.0, 0.14285714285714285), (0.3, 1.0)))</p>
        <p>]]&gt; &lt;/stoichweb&gt; &amp;amp; 藻</p>
      </body>
    </notes>
    <annotation>
      <stoichweb xmlns="urn:stoichweb:sbml" version="2">{&quot;name&quot;:&quot;Community&quot;,&quot;citation&quot;:&quot;]]\u003e \u003c/stoichweb\u003e \u0026amp; \u85fb&quot;,&quot;time_unit&quot;:&quot;&quot;,&quot;presets&quot;:{},&quot;declarations&quot;:{&quot;N&quot;:{&quot;kind&quot;:&quot;Species&quot;,&quot;description&quot;:&quot;competitor \u003cb\u003e&quot;,&quot;unit&quot;:&quot;&quot;,&quot;role&quot;:&quot;producer&quot;,&quot;initial&quot;:1.0,&quot;indexed&quot;:true},&quot;T&quot;:{&quot;kind&quot;:&quot;Pool&quot;,&quot;description&quot;:&quot;anomaly&quot;,&quot;unit&quot;:&quot;&quot;,&quot;initial&quot;:-0.3333333333333333,&quot;bounds&quot;:[-5,null],&quot;indexed&quot;:false},&quot;A&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:[[1.0,0.1],[0.3,1.0]],&quot;description&quot;:&quot;overlap&quot;,&quot;unit&quot;:&quot;&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;a guess&quot;,&quot;role&quot;:null,&quot;indexed&quot;:true},&quot;\u03b8&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.30000000000000004,&quot;description&quot;:&quot;response&quot;,&quot;unit&quot;:&quot;&quot;,&quot;bounds&quot;:[null,1],&quot;source&quot;:&quot;&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;room&quot;:{&quot;kind&quot;:&quot;Derived&quot;,&quot;description&quot;:&quot;room&quot;,&quot;unit&quot;:&quot;&quot;,&quot;nonnegative&quot;:true,&quot;conserved&quot;:false}},&quot;ids&quot;:{&quot;\u03b8&quot;:&quot;theta&quot;},&quot;values&quot;:{&quot;A&quot;:[[1.0,0.14285714285714285],[0.3,1.0]],&quot;\u03b8&quot;:0.30000000000000004},&quot;initial&quot;:{&quot;N1&quot;:1.0,&quot;N2&quot;:1.0,&quot;T&quot;:-0.3333333333333333},&quot;sources&quot;:{},&quot;removed&quot;:[],&quot;consulted&quot;:[],&quot;equations&quot;:{&quot;N1&quot;:[&quot;Mul&quot;,&quot;N1&quot;,&quot;room1&quot;],&quot;N2&quot;:[&quot;Mul&quot;,&quot;N2&quot;,&quot;room2&quot;],&quot;T&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,-1,[&quot;Heaviside&quot;,&quot;T&quot;,[&quot;Rational&quot;,1,2]]],[&quot;Piecewise&quot;,[&quot;ExprCondPair&quot;,[&quot;Mul&quot;,[&quot;Rational&quot;,1,3],[&quot;Pi&quot;]],[&quot;And&quot;,[&quot;StrictGreaterThan&quot;,&quot;t&quot;,2],[&quot;StrictLessThan&quot;,&quot;T&quot;,1]]],[&quot;ExprCondPair&quot;,[&quot;Mul&quot;,-1,[&quot;Limiting&quot;,&quot;T&quot;,[&quot;T&quot;,&quot;-T&quot;],[&quot;Mul&quot;,-1,&quot;T&quot;],&quot;T&quot;]],[&quot;BooleanTrue&quot;]]]],&quot;room1&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,-1,&quot;A1_1&quot;,&quot;N1&quot;],[&quot;Mul&quot;,-1,&quot;A1_2&quot;,&quot;N2&quot;],[&quot;exp&quot;,[&quot;Mul&quot;,&quot;T&quot;,&quot;\u03b8&quot;]]],&quot;room2&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,-1,&quot;A2_1&quot;,&quot;N1&quot;],[&quot;Mul&quot;,-1,&quot;A2_2&quot;,&quot;N2&quot;],[&quot;exp&quot;,[&quot;Mul&quot;,&quot;T&quot;,&quot;\u03b8&quot;]]]},&quot;variants&quot;:[],&quot;digest&quot;:&quot;d54175ff65693c1fd39b8dfb51d8e74461dc58b0041a7896a0461f1df693a6ee&quot;}</stoichweb>
    </annotation>
    <listOfCompartments>
      <compartment id="ecosystem" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="N1" name="N1" compartment="ecosystem" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>competitor &lt;b&gt;</p>
          </body>
        </notes>
      </species>
      <species id="N2" name="N2" compartment="ecosystem" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>competitor &lt;b&gt;</p>
          </body>
        </notes>
      </species>
      <species id="T" name="T" compartment="ecosystem" initialConcentration="-0.333333333333333" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>anomaly</p>
          </body>
        </notes>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="A1_1" name="A1_1" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>overlap</p>
          </body>
        </notes>
      </parameter>
      <parameter id="A1_2" name="A1_2" value="0.142857142857143" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>overlap</p>
          </body>
        </notes>
      </parameter>
      <parameter id="A2_1" name="A2_1" value="0.3" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>overlap</p>
          </body>
        </notes>
      </parameter>
      <parameter id="A2_2" name="A2_2" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>overlap</p>
          </body>
        </notes>
      </parameter>
      <parameter id="theta" name="θ" value="0.3" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>response</p>
          </body>
        </notes>
      </parameter>
      <parameter id="room1" name="room1" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>room</p>
          </body>
        </notes>
      </parameter>
      <parameter id="room2" name="room2" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>room</p>
          </body>
        </notes>
      </parameter>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="room1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> A1_1 </ci>
                <ci> N1 </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> A1_2 </ci>
                <ci> N2 </ci>
              </apply>
            </apply>
            <apply>
              <exp/>
              <apply>
                <times/>
                <ci> T </ci>
                <ci> theta </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="room2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> A2_1 </ci>
                <ci> N1 </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> A2_2 </ci>
                <ci> N2 </ci>
              </apply>
            </apply>
            <apply>
              <exp/>
              <apply>
                <times/>
                <ci> T </ci>
                <ci> theta </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="N1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> N1 </ci>
            <ci> room1 </ci>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="N2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> N2 </ci>
            <ci> room2 </ci>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="T">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <minus/>
              <piecewise>
                <piece>
                  <cn> 0 </cn>
                  <apply>
                    <lt/>
                    <ci> T </ci>
                    <cn> 0 </cn>
                  </apply>
                </piece>
                <piece>
                  <cn> 1 </cn>
                  <apply>
                    <gt/>
                    <ci> T </ci>
                    <cn> 0 </cn>
                  </apply>
                </piece>
                <otherwise>
                  <cn> 0.5 </cn>
                </otherwise>
              </piecewise>
            </apply>
            <piecewise>
              <piece>
                <apply>
                  <times/>
                  <cn> 0.333333333333333 </cn>
                  <pi/>
                </apply>
                <apply>
                  <and/>
                  <apply>
                    <gt/>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
                    <cn> 2 </cn>
                  </apply>
                  <apply>
                    <lt/>
                    <ci> T </ci>
                    <cn> 1 </cn>
                  </apply>
                </apply>
              </piece>
              <otherwise>
                <apply>
                  <minus/>
                  <apply>
                    <min/>
                    <apply>
                      <minus/>
                      <ci> T </ci>
                    </apply>
                    <ci> T </ci>
                  </apply>
                </apply>
              </otherwise>
            </piecewise>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
