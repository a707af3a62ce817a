<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="Seasonal" name="Seasonal">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>Seasonal()</p>
        <p>Notes &amp; &lt;drafts&gt;</p>
        <p>Unit of time: day</p>
      </body>
    </notes>
    <listOfCompartments>
      <compartment id="ecosystem" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="x" name="x" compartment="ecosystem" initialConcentration="0.5" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>algae</p>
            <p>Unit: mg C/L</p>
          </body>
        </notes>
      </species>
      <species id="T" name="T" compartment="ecosystem" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>anomaly</p>
            <p>Unit: K</p>
          </body>
        </notes>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="theta" name="θ" value="-0.25" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>response</p>
            <p>Unit: 1/K</p>
          </body>
        </notes>
      </parameter>
    </listOfParameters>
    <listOfRules>
      <rateRule variable="x">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> x </ci>
            <apply>
              <plus/>
              <apply>
                <min/>
                <cn> -0.2 </cn>
                <apply>
                  <minus/>
                  <ci> x </ci>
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
          </apply>
        </math>
      </rateRule>
      <rateRule variable="T">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <minus/>
              <ci> T </ci>
            </apply>
            <apply>
              <sin/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
