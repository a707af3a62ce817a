<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="LerouxLoreau" name="LerouxLoreau">
    <notes>
      <body xmlns="http://www.w3.org/1999/xhtml">
        <p>LerouxLoreau(feeding=&apos;donor&apos;)</p>
        <p>Leroux, S. J. &amp; Loreau, M. (2010). Consumer-mediated recycling and cascading trophic interactions. Ecology 91.</p>
        <p>Unit of time: time</p>
      </body>
    </notes>
    <annotation>
      <stoichweb xmlns="urn:stoichweb:sbml" version="2">{&quot;name&quot;:&quot;LerouxLoreau&quot;,&quot;citation&quot;:&quot;Leroux, S. J. \u0026 Loreau, M. (2010). Consumer-mediated recycling and cascading trophic interactions. Ecology 91.&quot;,&quot;time_unit&quot;:&quot;time&quot;,&quot;presets&quot;:{&quot;fig2a&quot;:{&quot;pi&quot;:0.4},&quot;no_recycling&quot;:{&quot;delta_P&quot;:0,&quot;delta_H&quot;:0,&quot;delta_C&quot;:0}},&quot;declarations&quot;:{&quot;R&quot;:{&quot;kind&quot;:&quot;Pool&quot;,&quot;description&quot;:&quot;inorganic nutrient&quot;,&quot;unit&quot;:&quot;nutrient/area&quot;,&quot;initial&quot;:1.0,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;indexed&quot;:false},&quot;P&quot;:{&quot;kind&quot;:&quot;Species&quot;,&quot;description&quot;:&quot;producers&quot;,&quot;unit&quot;:&quot;nutrient/area&quot;,&quot;role&quot;:&quot;producer&quot;,&quot;initial&quot;:1.0,&quot;indexed&quot;:false},&quot;H&quot;:{&quot;kind&quot;:&quot;Species&quot;,&quot;description&quot;:&quot;herbivores&quot;,&quot;unit&quot;:&quot;nutrient/area&quot;,&quot;role&quot;:&quot;herbivore&quot;,&quot;initial&quot;:1.0,&quot;indexed&quot;:false},&quot;C&quot;:{&quot;kind&quot;:&quot;Species&quot;,&quot;description&quot;:&quot;predators&quot;,&quot;unit&quot;:&quot;nutrient/area&quot;,&quot;role&quot;:&quot;predator&quot;,&quot;initial&quot;:1.0,&quot;indexed&quot;:false},&quot;I&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:2,&quot;description&quot;:&quot;nutrient input&quot;,&quot;unit&quot;:&quot;nutrient/(area time)&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;l&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.15,&quot;description&quot;:&quot;loss rate of inorganic nutrient&quot;,&quot;unit&quot;:&quot;1/time&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;A&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.4,&quot;description&quot;:&quot;stock of outside prey&quot;,&quot;unit&quot;:&quot;nutrient/area&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;pi&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.6,&quot;description&quot;:&quot;preference for local prey&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;a_PR&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:1,&quot;description&quot;:&quot;attack rate of producers on nutrient&quot;,&quot;unit&quot;:&quot;area/(nutrient time); 1/time under donor control&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;a_HP&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:1,&quot;description&quot;:&quot;attack rate of herbivores on producers&quot;,&quot;unit&quot;:&quot;area/(nutrient time); 1/time under donor control&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;a_CH&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:1,&quot;description&quot;:&quot;attack rate of predators on herbivores&quot;,&quot;unit&quot;:&quot;area/(nutrient time); 1/time under donor control&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;a_CA&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:1,&quot;description&quot;:&quot;attack rate of predators on outside prey&quot;,&quot;unit&quot;:&quot;area/(nutrient time); 1/time under donor control&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;e_HP&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.5,&quot;description&quot;:&quot;efficiency of herbivores on producers&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;e_CH&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.5,&quot;description&quot;:&quot;efficiency of predators on herbivores&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;e_CA&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.5,&quot;description&quot;:&quot;efficiency of predators on outside prey&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;d_P&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.3,&quot;description&quot;:&quot;nutrient release by producers&quot;,&quot;unit&quot;:&quot;1/time&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;d_H&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.3,&quot;description&quot;:&quot;nutrient release by herbivores&quot;,&quot;unit&quot;:&quot;1/time&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;d_C&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.3,&quot;description&quot;:&quot;nutrient release by predators&quot;,&quot;unit&quot;:&quot;1/time&quot;,&quot;bounds&quot;:[0.0,&quot;inf&quot;],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:null,&quot;indexed&quot;:false},&quot;delta_P&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.5,&quot;description&quot;:&quot;recycled share of losses from producers&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:&quot;recycling&quot;,&quot;indexed&quot;:false},&quot;delta_H&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.5,&quot;description&quot;:&quot;recycled share of losses from herbivores&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:&quot;recycling&quot;,&quot;indexed&quot;:false},&quot;delta_C&quot;:{&quot;kind&quot;:&quot;Parameter&quot;,&quot;default&quot;:0.5,&quot;description&quot;:&quot;recycled share of losses from predators&quot;,&quot;unit&quot;:&quot;1&quot;,&quot;bounds&quot;:[0,1],&quot;source&quot;:&quot;printed: fig. 2&apos;s caption&quot;,&quot;role&quot;:&quot;recycling&quot;,&quot;indexed&quot;:false},&quot;feeding&quot;:{&quot;kind&quot;:&quot;Option&quot;,&quot;default&quot;:&quot;lotka-volterra&quot;,&quot;description&quot;:&quot;form of feeding&quot;,&quot;choices&quot;:[&quot;lotka-volterra&quot;,&quot;donor&quot;]},&quot;f_PR&quot;:{&quot;kind&quot;:&quot;Derived&quot;,&quot;description&quot;:&quot;uptake by producers&quot;,&quot;unit&quot;:&quot;nutrient/(area time)&quot;,&quot;nonnegative&quot;:false,&quot;conserved&quot;:false},&quot;f_HP&quot;:{&quot;kind&quot;:&quot;Derived&quot;,&quot;description&quot;:&quot;grazing&quot;,&quot;unit&quot;:&quot;nutrient/(area time)&quot;,&quot;nonnegative&quot;:false,&quot;conserved&quot;:false},&quot;f_CH&quot;:{&quot;kind&quot;:&quot;Derived&quot;,&quot;description&quot;:&quot;predation on herbivores, at full preference&quot;,&quot;unit&quot;:&quot;nutrient/(area time)&quot;,&quot;nonnegative&quot;:false,&quot;conserved&quot;:false},&quot;f_CA&quot;:{&quot;kind&quot;:&quot;Derived&quot;,&quot;description&quot;:&quot;predation on outside prey, at full preference&quot;,&quot;unit&quot;:&quot;nutrient/(area time)&quot;,&quot;nonnegative&quot;:false,&quot;conserved&quot;:false},&quot;recycling&quot;:{&quot;kind&quot;:&quot;Derived&quot;,&quot;description&quot;:&quot;recycled nutrient&quot;,&quot;unit&quot;:&quot;nutrient/(area time)&quot;,&quot;nonnegative&quot;:false,&quot;conserved&quot;:false}},&quot;ids&quot;:{},&quot;values&quot;:{&quot;I&quot;:2.0,&quot;l&quot;:0.15,&quot;A&quot;:0.4,&quot;pi&quot;:0.6,&quot;a_PR&quot;:1.0,&quot;a_HP&quot;:1.0,&quot;a_CH&quot;:1.0,&quot;a_CA&quot;:1.0,&quot;e_HP&quot;:0.5,&quot;e_CH&quot;:0.5,&quot;e_CA&quot;:0.5,&quot;d_P&quot;:0.3,&quot;d_H&quot;:0.3,&quot;d_C&quot;:0.3,&quot;delta_P&quot;:0.5,&quot;delta_H&quot;:0.5,&quot;delta_C&quot;:0.5,&quot;feeding&quot;:&quot;donor&quot;},&quot;initial&quot;:{&quot;R&quot;:1.0,&quot;P&quot;:1.0,&quot;H&quot;:1.0,&quot;C&quot;:1.0},&quot;sources&quot;:{},&quot;removed&quot;:[],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;equations&quot;:{&quot;R&quot;:[&quot;Add&quot;,&quot;I&quot;,&quot;recycling&quot;,[&quot;Mul&quot;,-1,&quot;f_PR&quot;],[&quot;Mul&quot;,-1,&quot;R&quot;,&quot;l&quot;]],&quot;P&quot;:[&quot;Add&quot;,&quot;f_PR&quot;,[&quot;Mul&quot;,-1,&quot;f_HP&quot;],[&quot;Mul&quot;,-1,&quot;P&quot;,&quot;d_P&quot;]],&quot;H&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;e_HP&quot;,&quot;f_HP&quot;],[&quot;Mul&quot;,-1,&quot;H&quot;,&quot;d_H&quot;],[&quot;Mul&quot;,-1,&quot;f_CH&quot;,&quot;pi&quot;]],&quot;C&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,-1,&quot;C&quot;,&quot;d_C&quot;],[&quot;Mul&quot;,&quot;e_CA&quot;,&quot;f_CA&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;pi&quot;]]],[&quot;Mul&quot;,&quot;e_CH&quot;,&quot;f_CH&quot;,&quot;pi&quot;]],&quot;f_PR&quot;:[&quot;Mul&quot;,&quot;R&quot;,&quot;a_PR&quot;],&quot;f_HP&quot;:[&quot;Mul&quot;,&quot;P&quot;,&quot;a_HP&quot;],&quot;f_CH&quot;:[&quot;Mul&quot;,&quot;H&quot;,&quot;a_CH&quot;],&quot;f_CA&quot;:[&quot;Mul&quot;,&quot;A&quot;,&quot;a_CA&quot;],&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_C&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;C&quot;,&quot;d_C&quot;],[&quot;Mul&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]],[&quot;Mul&quot;,&quot;delta_H&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;H&quot;,&quot;d_H&quot;],[&quot;Mul&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]]]],[&quot;Mul&quot;,&quot;P&quot;,&quot;d_P&quot;,&quot;delta_P&quot;]]},&quot;variants&quot;:[{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;C&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;C&quot;:null,&quot;f_CH&quot;:0,&quot;f_CA&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_H&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;H&quot;,&quot;d_H&quot;],[&quot;Mul&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]]]],[&quot;Mul&quot;,&quot;P&quot;,&quot;d_P&quot;,&quot;delta_P&quot;],[&quot;Mul&quot;,&quot;delta_C&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;H&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;H&quot;:null,&quot;f_HP&quot;:0,&quot;f_CH&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_C&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;C&quot;,&quot;d_C&quot;],[&quot;Mul&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]],[&quot;Mul&quot;,&quot;P&quot;,&quot;d_P&quot;,&quot;delta_P&quot;],[&quot;Mul&quot;,&quot;delta_H&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;P&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;P&quot;:null,&quot;f_PR&quot;:0,&quot;f_HP&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_C&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;C&quot;,&quot;d_C&quot;],[&quot;Mul&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]],[&quot;Mul&quot;,&quot;delta_H&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;H&quot;,&quot;d_H&quot;],[&quot;Mul&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;C&quot;,&quot;H&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;H&quot;:null,&quot;C&quot;:null,&quot;f_HP&quot;:0,&quot;f_CH&quot;:0,&quot;f_CA&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;P&quot;,&quot;d_P&quot;,&quot;delta_P&quot;],[&quot;Mul&quot;,&quot;delta_H&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]],[&quot;Mul&quot;,&quot;delta_C&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;C&quot;,&quot;P&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;P&quot;:null,&quot;C&quot;:null,&quot;f_PR&quot;:0,&quot;f_HP&quot;:0,&quot;f_CH&quot;:0,&quot;f_CA&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_H&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;H&quot;,&quot;d_H&quot;],[&quot;Mul&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]]]],[&quot;Mul&quot;,&quot;delta_C&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;H&quot;,&quot;P&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;P&quot;:null,&quot;H&quot;:null,&quot;f_PR&quot;:0,&quot;f_HP&quot;:0,&quot;f_CH&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_C&quot;,[&quot;Add&quot;,[&quot;Mul&quot;,&quot;C&quot;,&quot;d_C&quot;],[&quot;Mul&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]],[&quot;Mul&quot;,&quot;delta_H&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;donor&quot;},&quot;removed&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;consulted&quot;:[&quot;C&quot;,&quot;H&quot;,&quot;P&quot;],&quot;changes&quot;:{&quot;P&quot;:null,&quot;H&quot;:null,&quot;C&quot;:null,&quot;f_PR&quot;:0,&quot;f_HP&quot;:0,&quot;f_CH&quot;:0,&quot;f_CA&quot;:0,&quot;recycling&quot;:[&quot;Add&quot;,[&quot;Mul&quot;,&quot;delta_H&quot;,&quot;f_HP&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_HP&quot;]]],[&quot;Mul&quot;,&quot;delta_C&quot;,&quot;f_CH&quot;,&quot;pi&quot;,[&quot;Add&quot;,1,[&quot;Mul&quot;,-1,&quot;e_CH&quot;]]]]}},{&quot;options&quot;:{&quot;feeding&quot;:&quot;lotka-volterra&quot;},&quot;removed&quot;:[],&quot;consulted&quot;:[],&quot;changes&quot;:{&quot;f_PR&quot;:[&quot;Mul&quot;,&quot;P&quot;,&quot;R&quot;,&quot;a_PR&quot;],&quot;f_HP&quot;:[&quot;Mul&quot;,&quot;H&quot;,&quot;P&quot;,&quot;a_HP&quot;],&quot;f_CH&quot;:[&quot;Mul&quot;,&quot;C&quot;,&quot;H&quot;,&quot;a_CH&quot;],&quot;f_CA&quot;:[&quot;Mul&quot;,&quot;A&quot;,&quot;C&quot;,&quot;a_CA&quot;]}}],&quot;digest&quot;:&quot;7aa69402d1f37ab9eb80a3aab2d98212279a936df7e26e744a094656cd758f12&quot;}</stoichweb>
    </annotation>
    <listOfCompartments>
      <compartment id="ecosystem" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="R" name="R" compartment="ecosystem" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>inorganic nutrient</p>
            <p>Unit: nutrient/area</p>
          </body>
        </notes>
      </species>
      <species id="P" name="P" compartment="ecosystem" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>producers</p>
            <p>Unit: nutrient/area</p>
          </body>
        </notes>
      </species>
      <species id="H" name="H" compartment="ecosystem" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>herbivores</p>
            <p>Unit: nutrient/area</p>
          </body>
        </notes>
      </species>
      <species id="C" name="C" compartment="ecosystem" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>predators</p>
            <p>Unit: nutrient/area</p>
          </body>
        </notes>
      </species>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="I" name="I" value="2" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient input</p>
            <p>Unit: nutrient/(area time)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="l" name="l" value="0.15" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>loss rate of inorganic nutrient</p>
            <p>Unit: 1/time</p>
          </body>
        </notes>
      </parameter>
      <parameter id="A" name="A" value="0.4" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>stock of outside prey</p>
            <p>Unit: nutrient/area</p>
          </body>
        </notes>
      </parameter>
      <parameter id="pi" name="pi" value="0.6" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>preference for local prey</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="a_PR" name="a_PR" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>attack rate of producers on nutrient</p>
            <p>Unit: area/(nutrient time); 1/time under donor control</p>
          </body>
        </notes>
      </parameter>
      <parameter id="a_HP" name="a_HP" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>attack rate of herbivores on producers</p>
            <p>Unit: area/(nutrient time); 1/time under donor control</p>
          </body>
        </notes>
      </parameter>
      <parameter id="a_CH" name="a_CH" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>attack rate of predators on herbivores</p>
            <p>Unit: area/(nutrient time); 1/time under donor control</p>
          </body>
        </notes>
      </parameter>
      <parameter id="a_CA" name="a_CA" value="1" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>attack rate of predators on outside prey</p>
            <p>Unit: area/(nutrient time); 1/time under donor control</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e_HP" name="e_HP" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>efficiency of herbivores on producers</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e_CH" name="e_CH" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>efficiency of predators on herbivores</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="e_CA" name="e_CA" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>efficiency of predators on outside prey</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="d_P" name="d_P" value="0.3" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient release by producers</p>
            <p>Unit: 1/time</p>
          </body>
        </notes>
      </parameter>
      <parameter id="d_H" name="d_H" value="0.3" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient release by herbivores</p>
            <p>Unit: 1/time</p>
          </body>
        </notes>
      </parameter>
      <parameter id="d_C" name="d_C" value="0.3" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>nutrient release by predators</p>
            <p>Unit: 1/time</p>
          </body>
        </notes>
      </parameter>
      <parameter id="delta_P" name="delta_P" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>recycled share of losses from producers</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="delta_H" name="delta_H" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>recycled share of losses from herbivores</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="delta_C" name="delta_C" value="0.5" constant="true">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>recycled share of losses from predators</p>
            <p>Unit: 1</p>
          </body>
        </notes>
      </parameter>
      <parameter id="f_PR" name="f_PR" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>uptake by producers</p>
            <p>Unit: nutrient/(area time)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="f_HP" name="f_HP" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>grazing</p>
            <p>Unit: nutrient/(area time)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="f_CH" name="f_CH" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>predation on herbivores, at full preference</p>
            <p>Unit: nutrient/(area time)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="f_CA" name="f_CA" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>predation on outside prey, at full preference</p>
            <p>Unit: nutrient/(area time)</p>
          </body>
        </notes>
      </parameter>
      <parameter id="recycling" name="recycling" constant="false">
        <notes>
          <body xmlns="http://www.w3.org/1999/xhtml">
            <p>recycled nutrient</p>
            <p>Unit: nutrient/(area time)</p>
          </body>
        </notes>
      </parameter>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="f_PR">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> R </ci>
            <ci> a_PR </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="f_HP">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> P </ci>
            <ci> a_HP </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="f_CH">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> H </ci>
            <ci> a_CH </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="f_CA">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> A </ci>
            <ci> a_CA </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="recycling">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> delta_C </ci>
              <apply>
                <plus/>
                <apply>
                  <times/>
                  <ci> C </ci>
                  <ci> d_C </ci>
                </apply>
                <apply>
                  <times/>
                  <ci> f_CH </ci>
                  <ci> pi </ci>
                  <apply>
                    <plus/>
                    <cn> 1 </cn>
                    <apply>
                      <minus/>
                      <ci> e_CH </ci>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> delta_H </ci>
              <apply>
                <plus/>
                <apply>
                  <times/>
                  <ci> H </ci>
                  <ci> d_H </ci>
                </apply>
                <apply>
                  <times/>
                  <ci> f_HP </ci>
                  <apply>
                    <plus/>
                    <cn> 1 </cn>
                    <apply>
                      <minus/>
                      <ci> e_HP </ci>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> P </ci>
              <ci> d_P </ci>
              <ci> delta_P </ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="R">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> I </ci>
            <ci> recycling </ci>
            <apply>
              <minus/>
              <ci> f_PR </ci>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> R </ci>
                <ci> l </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="P">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> f_PR </ci>
            <apply>
              <minus/>
              <ci> f_HP </ci>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> P </ci>
                <ci> d_P </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="H">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> e_HP </ci>
              <ci> f_HP </ci>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> H </ci>
                <ci> d_H </ci>
              </apply>
            </apply>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> f_CH </ci>
                <ci> pi </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="C">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <minus/>
              <apply>
                <times/>
                <ci> C </ci>
                <ci> d_C </ci>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> e_CA </ci>
              <ci> f_CA </ci>
              <apply>
                <plus/>
                <cn> 1 </cn>
                <apply>
                  <minus/>
                  <ci> pi </ci>
                </apply>
              </apply>
            </apply>
            <apply>
              <times/>
              <ci> e_CH </ci>
              <ci> f_CH </ci>
              <ci> pi </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
  </model>
</sbml>
