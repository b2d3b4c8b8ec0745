within GTLib.Components;
model TorqueLoad "A load of which only the torque is known"
  Interfaces.Flange flange "To the shaft"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.RealInput torque(unit = "N.m", nominal = 1e4) "Torque that brakes the shaft"
    annotation (Placement(transformation(origin = {100, 0}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
equation
  flange.tau = torque;
  annotation (Icon(graphics = {
    Ellipse(extent = {{-90, 90}, {90, -90}}, fillColor = {235, 235, 235}, fillPattern = FillPattern.Solid),
    Text(extent = {{-60, 50}, {60, -50}}, textString = "tau"),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end TorqueLoad;
