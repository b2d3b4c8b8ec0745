within GTLib.Components;
model Generator "Gear and generator that deliver the power demanded, whatever the speed"
  parameter Types.Fraction eta = 0.98 "Efficiency from the shaft to the terminals";

  Interfaces.Flange flange "To the shaft"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.RealInput power(unit = "W", nominal = 1e7) "Power at the terminals"
    annotation (Placement(transformation(origin = {100, 0}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Types.AngularVelocity w "Angular velocity";
equation
  w = der(flange.phi);
  flange.tau = power/(eta*w);
  annotation (Icon(graphics = {
    Ellipse(extent = {{-90, 90}, {90, -90}}, fillColor = {235, 235, 235}, fillPattern = FillPattern.Solid),
    Text(extent = {{-60, 60}, {60, -60}}, textString = "G"),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Generator;
