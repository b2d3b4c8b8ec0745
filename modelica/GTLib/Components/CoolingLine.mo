within GTLib.Components;
model CoolingLine "Takes a fixed part of the compressor's flow to a turbine"
  extends Interfaces.Restriction(final reversible = false);
  parameter Types.Fraction share "Of the compressor's inlet flow";
  parameter Types.Deviation d_flow = 0 "Health: cooling flow";

  Interfaces.RealInput m_compressor(unit = "kg/s") "The compressor's inlet flow"
    annotation (Placement(transformation(origin = {0, -40}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
equation
  m_flow = share*(1 + d_flow)*m_compressor;
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 25}, {100, -25}}, fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid),
    Line(points = {{-60, 0}, {60, 0}, {35, 15}, {35, -15}, {60, 0}}, color = {0, 127, 255})}));
end CoolingLine;
