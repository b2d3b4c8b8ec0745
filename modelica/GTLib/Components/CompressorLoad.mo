within GTLib.Components;
model CompressorLoad "A centrifugal pipeline compressor, whose power follows from its speed and pressure ratio"
  parameter Types.Power P_design "Shaft power at the design point";
  parameter Types.Speed n_design "Speed at the design point";
  parameter Types.Ratio PR_design "Pressure ratio at the design point";
  parameter Types.Ratio exponent = 0.28 "Polytropic (n - 1)/n of the gas that it compresses";
  parameter Types.Ratio shutOffHead = 1.35 "Head that its parabola gives at no flow, over the design head";
  parameter Types.Fraction surgeFlow = 0.6 "Flow coefficient at surge, over that of the design point";

  Interfaces.Flange flange "To the shaft"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.RealInput PR(unit = "1", start = PR_design) "Pressure ratio that the pipeline imposes"
    annotation (Placement(transformation(origin = {100, 0}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Types.AngularVelocity w(start = n_design*Types.rpm) "Angular velocity";
  Types.Ratio speed(start = 1) "Speed, over that of the design point";
  Types.Ratio head(start = 1) "Polytropic head, over that of the design point";
  Types.Ratio flowCoefficient(start = 1) "Flow over speed, over that of the design point";
  Types.Power P "Shaft power";
equation
  w = der(flange.phi);
  speed = w/(n_design*Types.rpm);
  head = (PR^exponent - 1)/(PR_design^exponent - 1);
  flowCoefficient = Interfaces.signedRoot((shutOffHead - head/speed^2)/(shutOffHead - 1));
  P = P_design*flowCoefficient*speed*head;
  flange.tau = P/w;
  assert(flowCoefficient >= surgeFlow, getInstanceName() + ": off the map, beyond the surge line");
  assert(PR >= 1, getInstanceName() + ": the pressure ratio is below 1");
  annotation (Icon(graphics = {
    Ellipse(extent = {{-90, 90}, {90, -90}}, fillColor = {235, 235, 235}, fillPattern = FillPattern.Solid),
    Line(points = {{-55, 71}, {85, 30}}),
    Line(points = {{-55, -71}, {85, -30}}),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end CompressorLoad;
