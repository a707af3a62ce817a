<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="InedibleProducerShading" name="InedibleProducerShading">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>InedibleProducerShading(L=90.0)</p>
        <p>Hall, S. R., Leibold, M. A., Lytle, D. A. &amp; Smith, V. H. (2006). Inedible producers in food webs: controls on stoichiometric food quality and composition of grazers. The American Naturalist 167: 628-637, appendix B.</p>
        <p>Unit of time: day</p>
      </body>
    </notes>
    <listOfCompartments>
      <compartment id="ecosystem" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="A_E" name="A_E" compartment="ecosystem" initialConcentration="100" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>edible producer</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
      <species id="A_I" name="A_I" compartment="ecosystem" initialConcentration="100" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>inedible producer</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
      <species id="G1" name="G1" compartment="ecosystem" initialConcentration="10" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>grazer</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
      <species id="G2" name="G2" compartment="ecosystem" initialConcentration="10" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>grazer</p>
            <p>Unit: µg C/L</p>
          </body>
        </notes>
      </species>
      <species id="Q" name="Q" compartment="ecosystem" initialConcentration="0.02" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>quota of edible producer</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </species>
      <species id="Q_I" name="Q_I" compartment="ecosystem" initialConcentration="0.01" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>quota of inedible producer</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="S" name="S" value="15" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>total nutrient</p>
            <p>Unit: µg P/L</p>
          </body>
        </notes>
      </parameter>
      <parameter id="L" name="L" value="90" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>incident light</p>
            <p>Unit: µmol photons/(m² s)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="u_E" name="u_E" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>maximal growth rate, edible</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="b_E" name="b_E" value="36" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>half-saturation for light, edible</p>
            <p>Unit: µmol photons/(m² s)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="k_Q" name="k_Q" value="0.004" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>minimal quota, edible</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="v_E" name="v_E" value="0.02" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient affinity, edible</p>
            <p>Unit: L/(µg C day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="m_E" name="m_E" value="0.05" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>loss rate, edible</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="u_I" name="u_I" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>maximal growth rate, inedible</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="b_I" name="b_I" value="36" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>half-saturation for light, inedible</p>
            <p>Unit: µmol photons/(m² s)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="k_QI" name="k_QI" value="0.004" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>minimal quota, inedible</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="v_I" name="v_I" value="0.0005" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient affinity, inedible</p>
            <p>Unit: L/(µg C day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="m_I" name="m_I" value="0.1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>loss rate, inedible</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e1" name="e1" value="0.8" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>transfer efficiency</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e2" name="e2" value="0.8" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>transfer efficiency</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="f1" name="f1" value="0.004" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>grazing rate</p>
            <p>Unit: L/(µg C day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="f2" name="f2" value="0.004" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>grazing rate</p>
            <p>Unit: L/(µg C day)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="q1" name="q1" value="0.04" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient content of grazer</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="q2" name="q2" value="0.08" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient content of grazer</p>
            <p>Unit: µg P/µg C</p>
          </body>
        </notes>
      </parameter>
      <parameter id="delta1" name="delta1" value="0.15" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>death rate of grazer</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="delta2" name="delta2" value="0.1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>death rate of grazer</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="r1" name="r1" value="0" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>respiration of grazer</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="r2" name="r2" value="0" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>respiration of grazer</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="k" name="k" value="0.0003" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>light absorption by producers</p>
            <p>Unit: L/(µg C m)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="k_bg" name="k_bg" value="0.1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>background light extinction</p>
            <p>Unit: 1/m</p>
          </body>
        </notes>
      </parameter>
      <parameter id="z" name="z" value="5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>depth</p>
            <p>Unit: m</p>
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
      <parameter id="tau" name="tau" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>optical depth</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="B_E" name="B_E" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>light saturation, edible</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="B_I" name="B_I" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>light saturation, inedible</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="growth_E" name="growth_E" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>growth rate, edible</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="growth_I" name="growth_I" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>growth rate, inedible</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="production1" name="production1" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>production per grazer</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="production2" name="production2" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>production per grazer</p>
            <p>Unit: 1/day</p>
          </body>
        </notes>
      </parameter>
      <parameter id="L_out" name="L_out" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>light at the bottom</p>
            <p>Unit: µmol photons/(m² s)</p>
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
                <ci> A_E </ci>
                <ci> Q </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> A_I </ci>
                <ci> Q_I </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> G1 </ci>
                <ci> q1 </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> G2 </ci>
                <ci> q2 </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="tau">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> z </ci>
            <apply>
              <plus/>
              <ci> k_bg </ci>
              <apply>
                <times/>
                <ci> k </ci>
                <apply>
                  <plus/>
                  <ci> A_E </ci>
                  <ci> A_I </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_E">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <apply>
                <divide/>
                <piecewise>
                  <piece>
                    <apply>
                      <minus/>
                      <apply>
                        <divide/>
                        <apply>
                          <times/>
                          <ci> L </ci>
                          <apply>
                            <plus/>
                            <cn> 6 </cn>
                            <apply>
                              <minus/>
                              <apply>
                                <divide/>
                                <apply>
                                  <times/>
                                  <ci> L </ci>
                                  <apply>
                                    <tanh/>
                                    <apply>
                                      <times/>
                                      <cn> -0.5 </cn>
                                      <ci> tau </ci>
                                    </apply>
                                  </apply>
                                  <apply>
                                    <plus/>
                                    <cn> 1 </cn>
                                    <apply>
                                      <exp/>
                                      <apply>
                                        <minus/>
                                        <ci> tau </ci>
                                      </apply>
                                    </apply>
                                  </apply>
                                </apply>
                                <apply>
                                  <plus/>
                                  <ci> b_E </ci>
                                  <apply>
                                    <times/>
                                    <ci> L </ci>
                                    <apply>
                                      <exp/>
                                      <apply>
                                        <minus/>
                                        <ci> tau </ci>
                                      </apply>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                          <apply>
                            <times/>
                            <apply>
                              <tanh/>
                              <apply>
                                <times/>
                                <cn> -0.5 </cn>
                                <ci> tau </ci>
                              </apply>
                            </apply>
                            <apply>
                              <plus/>
                              <cn> 1 </cn>
                              <apply>
                                <exp/>
                                <apply>
                                  <minus/>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                        <apply>
                          <times/>
                          <apply>
                            <plus/>
                            <cn> 6 </cn>
                            <apply>
                              <divide/>
                              <apply>
                                <times/>
                                <cn> -4 </cn>
                                <ci> L </ci>
                                <apply>
                                  <times/>
                                  <apply>
                                    <tanh/>
                                    <apply>
                                      <times/>
                                      <cn> -0.5 </cn>
                                      <ci> tau </ci>
                                    </apply>
                                  </apply>
                                  <apply>
                                    <plus/>
                                    <cn> 1 </cn>
                                    <apply>
                                      <exp/>
                                      <apply>
                                        <minus/>
                                        <ci> tau </ci>
                                      </apply>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                              <apply>
                                <plus/>
                                <ci> b_E </ci>
                                <apply>
                                  <times/>
                                  <ci> L </ci>
                                  <apply>
                                    <exp/>
                                    <apply>
                                      <minus/>
                                      <ci> tau </ci>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                          <apply>
                            <plus/>
                            <ci> b_E </ci>
                            <apply>
                              <times/>
                              <ci> L </ci>
                              <apply>
                                <exp/>
                                <apply>
                                  <minus/>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                    <apply>
                      <lt/>
                      <apply>
                        <abs/>
                        <apply>
                          <minus/>
                          <apply>
                            <divide/>
                            <apply>
                              <times/>
                              <ci> L </ci>
                              <apply>
                                <tanh/>
                                <apply>
                                  <times/>
                                  <cn> -0.5 </cn>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                              <apply>
                                <plus/>
                                <cn> 1 </cn>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                            <apply>
                              <plus/>
                              <ci> b_E </ci>
                              <apply>
                                <times/>
                                <ci> L </ci>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </apply>
                      <cn> 0.0001 </cn>
                    </apply>
                  </piece>
                  <otherwise>
                    <apply>
                      <ln/>
                      <apply>
                        <plus/>
                        <cn> 1 </cn>
                        <apply>
                          <minus/>
                          <apply>
                            <divide/>
                            <apply>
                              <times/>
                              <ci> L </ci>
                              <apply>
                                <tanh/>
                                <apply>
                                  <times/>
                                  <cn> -0.5 </cn>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                              <apply>
                                <plus/>
                                <cn> 1 </cn>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                            <apply>
                              <plus/>
                              <ci> b_E </ci>
                              <apply>
                                <times/>
                                <ci> L </ci>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                  </otherwise>
                </piecewise>
                <ci> tau </ci>
              </apply>
              <apply>
                <gt/>
                <ci> tau </ci>
                <cn type="e-notation"> 1 <sep/> -5 </cn>
              </apply>
            </piece>
            <otherwise>
              <apply>
                <divide/>
                <apply>
                  <times/>
                  <ci> L </ci>
                  <apply>
                    <plus/>
                    <cn> 1 </cn>
                    <apply>
                      <divide/>
                      <apply>
                        <times/>
                        <cn> -0.5 </cn>
                        <ci> b_E </ci>
                        <ci> tau </ci>
                      </apply>
                      <apply>
                        <plus/>
                        <ci> L </ci>
                        <ci> b_E </ci>
                      </apply>
                    </apply>
                    <apply>
                      <divide/>
                      <apply>
                        <times/>
                        <cn> 0.166666666666667 </cn>
                        <ci> b_E </ci>
                        <apply>
                          <power/>
                          <ci> tau </ci>
                          <cn> 2 </cn>
                        </apply>
                        <apply>
                          <plus/>
                          <ci> b_E </ci>
                          <apply>
                            <minus/>
                            <ci> L </ci>
                          </apply>
                        </apply>
                      </apply>
                      <apply>
                        <power/>
                        <apply>
                          <plus/>
                          <ci> L </ci>
                          <ci> b_E </ci>
                        </apply>
                        <cn> 2 </cn>
                      </apply>
                    </apply>
                  </apply>
                </apply>
                <apply>
                  <plus/>
                  <ci> L </ci>
                  <ci> b_E </ci>
                </apply>
              </apply>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <apply>
                <divide/>
                <piecewise>
                  <piece>
                    <apply>
                      <minus/>
                      <apply>
                        <divide/>
                        <apply>
                          <times/>
                          <ci> L </ci>
                          <apply>
                            <plus/>
                            <cn> 6 </cn>
                            <apply>
                              <minus/>
                              <apply>
                                <divide/>
                                <apply>
                                  <times/>
                                  <ci> L </ci>
                                  <apply>
                                    <tanh/>
                                    <apply>
                                      <times/>
                                      <cn> -0.5 </cn>
                                      <ci> tau </ci>
                                    </apply>
                                  </apply>
                                  <apply>
                                    <plus/>
                                    <cn> 1 </cn>
                                    <apply>
                                      <exp/>
                                      <apply>
                                        <minus/>
                                        <ci> tau </ci>
                                      </apply>
                                    </apply>
                                  </apply>
                                </apply>
                                <apply>
                                  <plus/>
                                  <ci> b_I </ci>
                                  <apply>
                                    <times/>
                                    <ci> L </ci>
                                    <apply>
                                      <exp/>
                                      <apply>
                                        <minus/>
                                        <ci> tau </ci>
                                      </apply>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                          <apply>
                            <times/>
                            <apply>
                              <tanh/>
                              <apply>
                                <times/>
                                <cn> -0.5 </cn>
                                <ci> tau </ci>
                              </apply>
                            </apply>
                            <apply>
                              <plus/>
                              <cn> 1 </cn>
                              <apply>
                                <exp/>
                                <apply>
                                  <minus/>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                        <apply>
                          <times/>
                          <apply>
                            <plus/>
                            <cn> 6 </cn>
                            <apply>
                              <divide/>
                              <apply>
                                <times/>
                                <cn> -4 </cn>
                                <ci> L </ci>
                                <apply>
                                  <times/>
                                  <apply>
                                    <tanh/>
                                    <apply>
                                      <times/>
                                      <cn> -0.5 </cn>
                                      <ci> tau </ci>
                                    </apply>
                                  </apply>
                                  <apply>
                                    <plus/>
                                    <cn> 1 </cn>
                                    <apply>
                                      <exp/>
                                      <apply>
                                        <minus/>
                                        <ci> tau </ci>
                                      </apply>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                              <apply>
                                <plus/>
                                <ci> b_I </ci>
                                <apply>
                                  <times/>
                                  <ci> L </ci>
                                  <apply>
                                    <exp/>
                                    <apply>
                                      <minus/>
                                      <ci> tau </ci>
                                    </apply>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                          <apply>
                            <plus/>
                            <ci> b_I </ci>
                            <apply>
                              <times/>
                              <ci> L </ci>
                              <apply>
                                <exp/>
                                <apply>
                                  <minus/>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                    <apply>
                      <lt/>
                      <apply>
                        <abs/>
                        <apply>
                          <minus/>
                          <apply>
                            <divide/>
                            <apply>
                              <times/>
                              <ci> L </ci>
                              <apply>
                                <tanh/>
                                <apply>
                                  <times/>
                                  <cn> -0.5 </cn>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                              <apply>
                                <plus/>
                                <cn> 1 </cn>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                            <apply>
                              <plus/>
                              <ci> b_I </ci>
                              <apply>
                                <times/>
                                <ci> L </ci>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </apply>
                      <cn> 0.0001 </cn>
                    </apply>
                  </piece>
                  <otherwise>
                    <apply>
                      <ln/>
                      <apply>
                        <plus/>
                        <cn> 1 </cn>
                        <apply>
                          <minus/>
                          <apply>
                            <divide/>
                            <apply>
                              <times/>
                              <ci> L </ci>
                              <apply>
                                <tanh/>
                                <apply>
                                  <times/>
                                  <cn> -0.5 </cn>
                                  <ci> tau </ci>
                                </apply>
                              </apply>
                              <apply>
                                <plus/>
                                <cn> 1 </cn>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                            <apply>
                              <plus/>
                              <ci> b_I </ci>
                              <apply>
                                <times/>
                                <ci> L </ci>
                                <apply>
                                  <exp/>
                                  <apply>
                                    <minus/>
                                    <ci> tau </ci>
                                  </apply>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                  </otherwise>
                </piecewise>
                <ci> tau </ci>
              </apply>
              <apply>
                <gt/>
                <ci> tau </ci>
                <cn type="e-notation"> 1 <sep/> -5 </cn>
              </apply>
            </piece>
            <otherwise>
              <apply>
                <divide/>
                <apply>
                  <times/>
                  <ci> L </ci>
                  <apply>
                    <plus/>
                    <cn> 1 </cn>
                    <apply>
                      <divide/>
                      <apply>
                        <times/>
                        <cn> -0.5 </cn>
                        <ci> b_I </ci>
                        <ci> tau </ci>
                      </apply>
                      <apply>
                        <plus/>
                        <ci> L </ci>
                        <ci> b_I </ci>
                      </apply>
                    </apply>
                    <apply>
                      <divide/>
                      <apply>
                        <times/>
                        <cn> 0.166666666666667 </cn>
                        <ci> b_I </ci>
                        <apply>
                          <power/>
                          <ci> tau </ci>
                          <cn> 2 </cn>
                        </apply>
                        <apply>
                          <plus/>
                          <ci> b_I </ci>
                          <apply>
                            <minus/>
                            <ci> L </ci>
                          </apply>
                        </apply>
                      </apply>
                      <apply>
                        <power/>
                        <apply>
                          <plus/>
                          <ci> L </ci>
                          <ci> b_I </ci>
                        </apply>
                        <cn> 2 </cn>
                      </apply>
                    </apply>
                  </apply>
                </apply>
                <apply>
                  <plus/>
                  <ci> L </ci>
                  <ci> b_I </ci>
                </apply>
              </apply>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="growth_E">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> B_E </ci>
            <ci> u_E </ci>
            <apply>
              <plus/>
              <cn> 1 </cn>
              <apply>
                <minus/>
                <apply>
                  <divide/>
                  <ci> k_Q </ci>
                  <ci> Q </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="growth_I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> B_I </ci>
            <ci> u_I </ci>
            <apply>
              <plus/>
              <cn> 1 </cn>
              <apply>
                <minus/>
                <apply>
                  <divide/>
                  <ci> k_QI </ci>
                  <ci> Q_I </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="production1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <min/>
            <apply>
              <plus/>
              <apply>
                <minus/>
                <ci> r1 </ci>
              </apply>
              <apply>
                <times/>
                <ci> A_E </ci>
                <ci> e1 </ci>
                <ci> f1 </ci>
              </apply>
            </apply>
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci> A_E </ci>
                <ci> Q </ci>
                <ci> e1 </ci>
                <ci> f1 </ci>
              </apply>
              <ci> q1 </ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="production2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <min/>
            <apply>
              <plus/>
              <apply>
                <minus/>
                <ci> r2 </ci>
              </apply>
              <apply>
                <times/>
                <ci> A_E </ci>
                <ci> e2 </ci>
                <ci> f2 </ci>
              </apply>
            </apply>
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci> A_E </ci>
                <ci> Q </ci>
                <ci> e2 </ci>
                <ci> f2 </ci>
              </apply>
              <ci> q2 </ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="L_out">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> L </ci>
            <apply>
              <exp/>
              <apply>
                <minus/>
                <ci> tau </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="A_E">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> A_E </ci>
            <apply>
              <plus/>
              <ci> growth_E </ci>
              <apply>
                <minus/>
                <ci> m_E </ci>
              </apply>
              <apply>
                <minus/>
                <apply>
                  <times/>
                  <ci> G1 </ci>
                  <ci> f1 </ci>
                </apply>
              </apply>
              <apply>
                <minus/>
                <apply>
                  <times/>
                  <ci> G2 </ci>
                  <ci> f2 </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="A_I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> A_I </ci>
            <apply>
              <plus/>
              <ci> growth_I </ci>
              <apply>
                <minus/>
                <ci> m_I </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="G1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> G1 </ci>
            <apply>
              <plus/>
              <ci> production1 </ci>
              <apply>
                <minus/>
                <ci> delta1 </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="G2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> G2 </ci>
            <apply>
              <plus/>
              <ci> production2 </ci>
              <apply>
                <minus/>
                <ci> delta2 </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="Q">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> R </ci>
              <ci> v_E </ci>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> Q </ci>
                <ci> growth_E </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="Q_I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> R </ci>
              <ci> v_I </ci>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> Q_I </ci>
                <ci> growth_I </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
