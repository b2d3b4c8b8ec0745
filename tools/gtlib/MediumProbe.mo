model MediumProbe "What GTLib.Medium says of one gas"
  import GTLib.Medium;
  parameter Real fuel[5] = {0.93, 0.04, 0.015, 0.005, 0.01};
  parameter Real gas[2, 3, 10] = Medium.gasTable(fuel);
  input Real T_amb(start = 288.15);
  input Real RH(start = 0.6);
  input Real lambda(start = 3);
  input Real p(start = 1e5);
  input Real T(start = 300);
  input Real ratio(start = 1);

  Real water = Medium.waterFraction(101325, T_amb, RH);
  Real byMass = Medium.stoichiometricRatio(fuel, water);
  Real byMoles = Medium.stoichiometricMoleRatio(fuel, water);
  Real LHV = Medium.lowerHeatingValue(fuel);
  Real f = Medium.fuelFraction(lambda, byMass);
  Real X[5] = Medium.composition(lambda, fuel, water);
  Real diluted = Medium.mixedLambda({lambda, 1e9}, {1, 1 - f}, byMass) "With as much air again";
  Real R = Medium.gasConstant(f, water, gas);
  Real cp = Medium.heatCapacity(T, f, water, gas);
  Real dh = Medium.enthalpy(T, f, water, gas) - Medium.enthalpy(298.15, f, water, gas);
  Real ds = Medium.entropy(p, T, f, water, gas) - Medium.entropy(1e5, 298.15, f, water, gas);
  Real T_ideal = Medium.isentropicTemperature(T, ratio, f, water, gas);
  Real s_gained = Medium.entropy(p*ratio, T_ideal, f, water, gas) - Medium.entropy(p, T, f, water, gas);
  Real T_back = Medium.temperature(Medium.enthalpy(T, f, water, gas), T + 200, f, water, gas);
end MediumProbe;
