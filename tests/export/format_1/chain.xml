<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="HallStaticChain" name="HallStaticChain">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>HallStaticChain(S=7.5)</p>
        <p>Hall, S. R., Shurin, J. B., Diehl, S. &amp; Nisbet, R. M. (2007). Food quality, nutrient limitation of secondary production, and the strength of trophic cascades. Oikos 116: 1128-1143.</p>
        <p>Unit of time: day</p>
      </body>
    </notes>
    <listOfCompartments>
      <compartment id="ecosystem" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="P" name="P" compartment="ecosystem" initialConcentration="100" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>plants</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
      <species id="H" name="H" compartment="ecosystem" initialConcentration="10" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>herbivores</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
      <species id="C" name="C" compartment="ecosystem" initialConcentration="5" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>carnivores</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="S" name="S" value="7.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient supply</p>
            <p>Unit: µg P/L</p>
          </body>
        </notes>
      </parameter>
      <parameter id="r" name="r" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>growth rate of plants per free nutrient</p>
            <p>Unit: L/(µg P day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="q_P" name="q_P" value="0.015" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient:carbon of plants</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="a" name="a" value="0.004" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>attack rate of herbivores</p>
            <p>Unit: L/(µg C day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e" name="e" value="0.6" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>digestibility of plants</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="sigma" name="sigma" value="0.1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>respiration of herbivores</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="m" name="m" value="0.05" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>mortality of herbivores</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="q_H" name="q_H" value="0.03" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient:carbon of herbivores</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="a_C" name="a_C" value="0.005" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>attack rate of carnivores</p>
            <p>Unit: L/(µg C day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e_C" name="e_C" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>efficiency of carnivores</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="sigma_C" name="sigma_C" value="0.05" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>respiration of carnivores</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="m_C" name="m_C" value="0.1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>mortality of carnivores</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="q_C" name="q_C" value="0.02" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient:carbon of carnivores</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="R" name="R" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>free nutrient</p>
            <p>Unit: µg P/L</p>
          </body>
        </notes>
      </parameter>
      <parameter id="Q" name="Q" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient:carbon of plants</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="growth" name="growth" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>growth rate of plants</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="intake" name="intake" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>plants eaten per herbivore</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="production" name="production" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>production per herbivore</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="R">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S </ci>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> C </ci>
                <ci> q_C </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> H </ci>
                <ci> q_H </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> P </ci>
                <ci> q_P </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="Q">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> q_P </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="growth">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> R </ci>
            <ci> r </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="intake">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> P </ci>
            <ci> a </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="production">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <min/>
            <apply>
              <plus/>
              <apply>
                <minus/>
                <ci> sigma </ci>
              </apply>
              <apply>
                <times/>
                <ci> e </ci>
                <ci> intake </ci>
              </apply>
            </apply>
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci> Q </ci>
                <ci> e </ci>
                <ci> intake </ci>
              </apply>
              <ci> q_H </ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="P">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> P </ci>
              <ci> growth </ci>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> H </ci>
                <ci> intake </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="H">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> H </ci>
            <apply>
              <plus/>
              <ci> production </ci>
              <apply>
                <minus/>
                <ci> m </ci>
              </apply>
              <apply>
                <minus/>
                <apply>
                  <times/>
                  <ci> C </ci>
                  <ci> a_C </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="C">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> C </ci>
            <apply>
              <plus/>
              <apply>
                <minus/>
                <ci> m_C </ci>
              </apply>
              <apply>
                <minus/>
                <ci> sigma_C </ci>
              </apply>
              <apply>
                <times/>
                <ci> H </ci>
                <ci> a_C </ci>
                <ci> e_C </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
