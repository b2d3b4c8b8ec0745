within GTLib;
package Medium "Humid air and the frozen products of its lean combustion with natural gas, as ideal gases"
  constant Real R_molar(unit = "J/(mol.K)") = 8.31451 "The gas constant that the coefficients go with";
  constant Types.Temperature T_datum = 298.15 "Temperature to which heating values refer";
  constant Types.Pressure p_datum = 1e5 "Pressure to which entropies refer";
  constant Types.Temperature T_joint = 1000 "Where the two ranges of the polynomials meet";
  constant Types.MolarMass M[8] = {
    0.039948, 0.0440095, 0.01801528, 0.0280134, 0.0319988, 0.01604246, 0.03006904, 0.04409562}
    "Of the species: Ar, CO2, H2O, N2, O2, CH4, C2H6, C3H8. The first five make up air and exhaust gas";
  constant Integer fuelSpecies[5] = {6, 7, 8, 2, 4} "The species of a fuel: CH4, C2H6, C3H8, CO2, N2";
  constant Types.Fraction dryAir[5] = {0.00934, 0.00035, 0, 0.78084, 0.20947} "Mole fractions of dry air";
  constant Types.Ratio stoichiometry[5, 5] = {
    {0, 0, 0, 0, 0},
    {1, 2, 3, 1, 0},
    {2, 3, 4, 0, 0},
    {0, 0, 0, 0, 1},
    {-2, -3.5, -5, 0, 0}} "Moles of each exhaust species (row) that a mole of each fuel species (column) adds";
  constant Real nasa[8, 2, 9] = {
    // Ar
    {{0, 0, 2.5, 0, 0,
      0, 0, -745.375, 4.37967491},
     {20.10538475, -0.0599266107, 2.500069401, -3.99214116e-8, 1.20527214e-11,
      -1.819015576e-15, 1.078576636e-19, -744.993961, 4.37918011}},
    // CO2
    {{49436.5054, -626.411601, 5.30172524, 0.002503813816, -2.127308728e-7,
      -7.68998878e-10, 2.849677801e-13, -45281.9846, -7.04827944},
     {117696.2419, -1788.791477, 8.29152319, -9.22315678e-5, 4.86367688e-9,
      -1.891053312e-12, 6.33003659e-16, -39083.5059, -26.52669281}},
    // H2O
    {{-39479.6083, 575.573102, 0.931782653, 0.00722271286, -7.34255737e-6,
      4.95504349e-9, -1.336933246e-12, -33039.7431, 17.24205775},
     {1034972.096, -2412.698562, 4.64611078, 0.002291998307, -6.83683048e-7,
      9.42646893e-11, -4.82238053e-15, -13842.86509, -7.97814851}},
    // N2
    {{22103.71497, -381.846182, 6.08273836, -0.00853091441, 1.384646189e-5,
      -9.62579362e-9, 2.519705809e-12, 710.846086, -10.76003744},
     {587712.406, -2239.249073, 6.06694922, -0.00061396855, 1.491806679e-7,
      -1.923105485e-11, 1.061954386e-15, 12832.10415, -15.86640027}},
    // O2
    {{-34255.6342, 484.700097, 1.119010961, 0.00429388924, -6.83630052e-7,
      -2.0233727e-9, 1.039040018e-12, -3391.45487, 18.4969947},
     {-1037939.022, 2344.830282, 1.819732036, 0.001267847582, -2.188067988e-7,
      2.053719572e-11, -8.19346705e-16, -16890.10929, 17.38716506}},
    // CH4
    {{-176685.0998, 2786.18102, -12.0257785, 0.0391761929, -3.61905443e-5,
      2.026853043e-8, -4.97670549e-12, -23313.1436, 89.0432275},
     {3730042.76, -13835.01485, 20.49107091, -0.001961974759, 4.72731304e-7,
      -3.72881469e-11, 1.623737207e-15, 75320.6691, -121.9124889}},
    // C2H6
    {{-186204.4161, 3406.19186, -19.51705092, 0.0756583559, -8.20417322e-5,
      5.0611358e-8, -1.319281992e-11, -27029.3289, 129.8140496},
     {5025782.13, -20330.22397, 33.2255293, -0.00383670341, 7.23840586e-7,
      -7.3191825e-11, 3.065468699e-15, 111596.395, -203.9410584}},
    // C3H8
    {{-243314.4337, 4656.27081, -29.39466091, 0.1188952745, -0.0001376308269,
      8.81482391e-8, -2.342987994e-11, -35403.3527, 184.1749277},
     {6420731.68, -26597.91134, 45.3435684, -0.00502066392, 9.47121694e-7,
      -9.57540523e-11, 4.00967288e-15, 145558.2459, -281.8374734}}}
    "NASA Glenn coefficients a1 to a7, b1, b2 (McBride, Zehe and Gordon 2002), below and above T_joint";

  function saturationPressure "Of water vapour in air, after Buck (1981); meant for -80 to 50 degC"
    input Types.Pressure p "Pressure of the air";
    input Types.Temperature T "Temperature of the air";
    output Types.Pressure p_saturated "Partial pressure of the vapour in saturated air";
  algorithm
    p_saturated := 611.21*(1.0007 + 3.46e-8*p)*exp(17.502*(T - 273.15)/(T - 32.18));
  end saturationPressure;

  function waterFraction "Mass of water vapour in a unit mass of humid air"
    input Types.Pressure p "Pressure";
    input Types.Temperature T "Temperature";
    input Types.Ratio RH "Relative humidity, from 0 to 1";
    output Types.Fraction water "Mass fraction of water";
  protected
    Types.Pressure vapour "Partial pressure of the water";
  algorithm
    vapour := RH*saturationPressure(p, T);
    water := vapour*M[3]/(vapour*M[3] + (p - vapour)*(dryAir*M[1:5]));
  end waterFraction;

  function humidAir "Composition of ambient air"
    input Types.Fraction water "Mass fraction of water";
    output Types.Fraction X[5] "Mass fractions of Ar, CO2, H2O, N2, O2";
  algorithm
    X := (1 - water)*(dryAir .* M[1:5])/(dryAir*M[1:5]) + water*{0, 0, 1, 0, 0};
  end humidAir;

  function fuelMolarMass "Mean molar mass of a fuel"
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    output Types.MolarMass M_fuel "Molar mass";
  algorithm
    M_fuel := sum(fuel[k]*M[fuelSpecies[k]] for k in 1:5);
  end fuelMolarMass;

  function products "What burning a unit mass of fuel adds to the air. The oxygen is negative; the sum is 1"
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    output Types.Ratio added[5] "Masses of Ar, CO2, H2O, N2, O2";
  algorithm
    added := ((stoichiometry*fuel) .* M[1:5])/fuelMolarMass(fuel);
  end products;

  function stoichiometricRatio "The mass of air whose oxygen a unit mass of fuel just uses up"
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    input Types.Fraction water "Mass fraction of water in the air";
    output Types.Ratio ratio "Air to fuel, by mass";
  protected
    Types.Ratio added[5] = products(fuel) "What the fuel adds";
    Types.Fraction air[5] = humidAir(water) "What the air holds";
  algorithm
    ratio := -added[5]/air[5];
  end stoichiometricRatio;

  function stoichiometricMoleRatio "The moles of air whose oxygen a mole of fuel just uses up"
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    input Types.Fraction water "Mass fraction of water in the air";
    output Types.Ratio ratio "Air to fuel, by moles";
  algorithm
    ratio := stoichiometricRatio(fuel, water)*fuelMolarMass(fuel)*sum(humidAir(water) ./ M[1:5]);
  end stoichiometricMoleRatio;

  function fuelFraction "From lambda to the form in which ports carry it, which is finite for pure air"
    input Types.Ratio lambda "Air/fuel ratio relative to the stoichiometric one";
    input Types.Ratio stoichiometric "Stoichiometric air/fuel ratio by mass";
    output Types.FuelFraction f "Mass fraction of burnt fuel";
  algorithm
    f := 1/(1 + lambda*stoichiometric);
  end fuelFraction;

  function lambdaOf "The inverse of fuelFraction"
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Ratio stoichiometric "Stoichiometric air/fuel ratio by mass";
    output Types.Ratio lambda "Air/fuel ratio relative to the stoichiometric one; very large for pure air";
  algorithm
    lambda := (1 - f)/(max(f, 1e-12)*stoichiometric);
  end lambdaOf;

  function mixedLambda "Lambda of two gases after mixing"
    input Types.Ratio lambda[2] "Of each gas";
    input Types.MassFlow m_flow[2] "Of each gas";
    input Types.Ratio stoichiometric "Stoichiometric air/fuel ratio by mass";
    output Types.Ratio mixed "Of the mixture";
  algorithm
    mixed := lambdaOf(sum(m_flow[k]*fuelFraction(lambda[k], stoichiometric) for k in 1:2)/sum(m_flow),
      stoichiometric);
  end mixedLambda;

  function composition "The species of exhaust gas"
    input Types.Ratio lambda "Air/fuel ratio relative to the stoichiometric one, at least 1";
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    input Types.Fraction water "Mass fraction of water in the air";
    output Types.Fraction X[5] "Mass fractions of Ar, CO2, H2O, N2, O2";
  protected
    Types.FuelFraction f = fuelFraction(lambda, stoichiometricRatio(fuel, water)) "Fraction of burnt fuel";
  algorithm
    X := (1 - f)*humidAir(water) + f*products(fuel);
  end composition;

  function gasTable "Sums the species' coefficients once, so that a property costs three polynomials"
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    output Real gas[2, 3, 10]
      "For each range, for a unit mass of dry air, water and burnt fuel: the nine coefficients times R, then R";
  protected
    Types.Ratio parts[3, 5] = {humidAir(0), humidAir(1), products(fuel)} "Species of the three, by mass";
  algorithm
    for band in 1:2 loop
      for part in 1:3 loop
        for k in 1:9 loop
          gas[band, part, k] := R_molar*sum(parts[part, s]*nasa[s, band, k]/M[s] for s in 1:5);
        end for;
        gas[band, part, 10] := R_molar*sum(parts[part, s]/M[s] for s in 1:5);
      end for;
    end for;
  end gasTable;

  function enthalpyTerms "What the coefficients are multiplied by to give an enthalpy"
    input Types.Temperature T "Temperature";
    output Real terms[9] "One for each coefficient";
  protected
    Real T2(unit = "K2") = T*T "Square of the temperature";
  algorithm
    terms := {-1/T, log(T), T, 0.5*T2, T2*T/3, 0.25*T2*T2, 0.2*T2*T2*T, 1, 0};
  end enthalpyTerms;

  function mixture "A property of the gas, from the terms of its polynomial"
    input Real terms[9] "One for each coefficient";
    input Types.Temperature T "Temperature, which selects the range";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Real value "The property of a unit mass";
  protected
    Types.Ratio shares[3] = {(1 - f)*(1 - water), (1 - f)*water, f} "Of dry air, water and burnt fuel";
  algorithm
    value := if T < T_joint then shares*(gas[1, :, 1:9]*terms) else shares*(gas[2, :, 1:9]*terms);
    annotation (smoothOrder = 2);
  end mixture;

  function gasConstant "Specific gas constant"
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.SpecificHeat R "Gas constant";
  algorithm
    R := (1 - f)*((1 - water)*gas[1, 1, 10] + water*gas[1, 2, 10]) + f*gas[1, 3, 10];
  end gasConstant;

  function heatCapacity "Specific heat capacity at constant pressure"
    input Types.Temperature T "Temperature";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.SpecificHeat cp "Heat capacity";
  protected
    Real T2(unit = "K2") = T*T "Square of the temperature";
  algorithm
    cp := mixture({1/T2, 1/T, 1, T, T2, T2*T, T2*T2, 0, 0}, T, f, water, gas);
  end heatCapacity;

  function heatCapacityRatio "The isentropic exponent"
    input Types.Temperature T "Temperature";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.Ratio gamma "cp/cv";
  algorithm
    gamma := 1/(1 - gasConstant(f, water, gas)/heatCapacity(T, f, water, gas));
  end heatCapacityRatio;

  function enthalpy "Specific enthalpy, with the enthalpy of formation"
    input Types.Temperature T "Temperature";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.SpecificEnergy h "Enthalpy";
  algorithm
    h := mixture(enthalpyTerms(T), T, f, water, gas);
  end enthalpy;

  function entropy "Specific entropy, without that of mixing, which no change at frozen composition alters"
    input Types.Pressure p "Pressure";
    input Types.Temperature T "Temperature";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.SpecificHeat s "Entropy";
  protected
    Real T2(unit = "K2") = T*T "Square of the temperature";
  algorithm
    s := mixture({-0.5/T2, -1/T, log(T), T, 0.5*T2, T2*T/3, 0.25*T2*T2, 0, 1}, T, f, water, gas)
      - gasConstant(f, water, gas)*log(p/p_datum);
  end entropy;

  function isentropicTemperature "Temperature after an isentropic change of pressure"
    input Types.Temperature T "Temperature before";
    input Types.Ratio ratio "Pressure after, over pressure before";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.Temperature T_after "Temperature after; good to 1e-7 of it for ratios from 1/40 to 40";
  protected
    Types.SpecificHeat s = entropy(p_datum/ratio, T, f, water, gas) "Entropy, if the change ends at p_datum";
  algorithm
    // A fixed number of Newton steps in log(T) keeps the result smooth, and the engine free of loops.
    T_after := T;
    for step in 1:3 loop
      T_after := T_after*exp((s - entropy(p_datum, T_after, f, water, gas))/heatCapacity(T_after, f, water, gas));
    end for;
  end isentropicTemperature;

  function temperature "The temperature at which the gas has a given enthalpy"
    input Types.SpecificEnergy h "Enthalpy";
    input Types.Temperature guess "A temperature nearby";
    input Types.FuelFraction f "Mass fraction of burnt fuel";
    input Types.Fraction water "Mass fraction of water in the ambient air";
    input Real gas[2, 3, 10] "From gasTable";
    output Types.Temperature T "Temperature; good to 0.01 K if the guess is within 200 K";
  algorithm
    T := guess;
    for step in 1:2 loop
      T := T + (h - enthalpy(T, f, water, gas))/heatCapacity(T, f, water, gas);
    end for;
  end temperature;

  function fuelEnthalpy "Specific enthalpy of unburnt fuel, with the enthalpy of formation"
    input Types.Temperature T "Temperature, below 1000 K";
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    output Types.SpecificEnergy h "Enthalpy";
  algorithm
    h := R_molar*sum(fuel[k]*(nasa[fuelSpecies[k], 1, :]*enthalpyTerms(T)) for k in 1:5)/fuelMolarMass(fuel);
  end fuelEnthalpy;

  function lowerHeatingValue "Heat of combustion at T_datum, with the water left as vapour"
    input Types.Fraction fuel[5] "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
    output Types.SpecificEnergy LHV "Lower heating value";
  algorithm
    LHV := fuelEnthalpy(T_datum, fuel) - enthalpy(T_datum, 1, 0, gasTable(fuel));
  end lowerHeatingValue;

  annotation (Documentation(info = "<html>
<p>With the fuel and the ambient air given, one number fixes the composition of any gas in the engine: the
air/fuel ratio &lambda;, relative to the stoichiometric one. Ports and volumes carry it as the mass fraction
of burnt fuel, <code>f = 1/(1 + &lambda;&middot;stoichiometricRatio)</code>, which is zero for pure air and
mixes in proportion to mass. There is no dissociation, and &lambda; must be at least 1.</p>
</html>"));
end Medium;
