within GTLib.Components;
model PressureSource "A source or sink at a given state: by default, the ambient air"
  outer Environment env "Ambient air and fuel";
  input Types.Pressure p = env.p "Pressure" annotation (Dialog);
  input Types.Temperature T = env.T "Temperature of what flows out of it" annotation (Dialog);
  input Types.FuelFraction f = 0 "Fraction of burnt fuel in what flows out of it" annotation (Dialog);

  Interfaces.StatePort port "For all that flows in and out"
    annotation (Placement(transformation(extent = {{-10, -10}, {10, 10}})));
equation
  port.p = p;
  port.T = T;
  port.f = f;
  annotation (Icon(graphics = {
    Rectangle(extent = {{-80, 80}, {80, -80}}, fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-70, 70}, {70, 20}}, textString = "p"),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end PressureSource;
