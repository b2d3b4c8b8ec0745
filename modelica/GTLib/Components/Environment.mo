within GTLib.Components;
model Environment "The ambient air and the fuel, which all components of an engine share"
  parameter Types.Fraction fuel[5] = {0.93, 0.04, 0.015, 0.005, 0.01} "Mole fractions of CH4, C2H6, C3H8, CO2, N2";
  parameter Boolean followHumidity = true "If false, the air always holds water_fixed, whatever RH is";
  parameter Types.Fraction water_fixed = Medium.waterFraction(101325, 298.15, 0.6)
    "Mass fraction of water that is assumed if the humidity is not followed";
  parameter Types.Fraction water_design = Medium.waterFraction(101325, 288.15, 0.6)
    "Mass fraction of water at the design point";
  parameter Boolean steadyStart = true "Start in the steady state; if false, from the components' start values";
  final parameter Real gas[2, 3, 10] = Medium.gasTable(fuel) "Coefficients for the functions of Medium";
  final parameter Types.SpecificEnergy LHV = Medium.lowerHeatingValue(fuel) "Lower heating value of the fuel";

  input Types.Pressure p = 101325 "Ambient pressure" annotation (Dialog(group = "Weather"));
  input Types.Temperature T = 288.15 "Ambient temperature" annotation (Dialog(group = "Weather"));
  input Types.Ratio RH = 0.6 "Relative humidity, from 0 to 1" annotation (Dialog(group = "Weather"));
  Types.Fraction water(start = water_design, nominal = 0.01) "Mass fraction of water in the air";
equation
  water = if followHumidity then Medium.waterFraction(p, T, RH) else water_fixed;
  // The margins allow for a hygrometer's error.
  assert(RH > -0.1 and RH < 1.1, "the relative humidity must be a fraction from 0 to 1, not a percentage");
  assert(T > 190 and T < 350, "the ambient temperature must be in kelvin, from 190 to 350");
  assert(p > 1e4, "the ambient pressure must be absolute and in pascal");
  assert(abs(sum(fuel) - 1) < 1e-3 and min(fuel) >= 0, "the mole fractions of the fuel must add up to 1");
  annotation (
    defaultComponentName = "env",
    defaultComponentPrefixes = "inner",
    missingInnerMessage = "An engine needs an inner GTLib.Components.Environment env.",
    Icon(graphics = {
      Rectangle(extent = {{-100, 100}, {100, -100}}, fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid),
      Ellipse(extent = {{20, 80}, {80, 20}}, fillColor = {255, 213, 0}, fillPattern = FillPattern.Solid),
      Text(extent = {{-90, -20}, {90, -70}}, textString = "p T RH"),
      Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Environment;
