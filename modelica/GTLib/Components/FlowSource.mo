within GTLib.Components;
model FlowSource "Feeds a given mass flow into a volume, or draws it off"
  outer Environment env "Ambient air and fuel";
  input Types.MassFlow m_flow = 0 "Mass flow out of the source" annotation (Dialog);
  input Types.Temperature T = env.T "Temperature of what it feeds" annotation (Dialog);
  input Types.FuelFraction f = 0 "Fraction of burnt fuel in what it feeds" annotation (Dialog);

  Interfaces.FlowPort port "To the volume"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
equation
  port.m_flow = -m_flow;
  port.mf_flow = -semiLinear(m_flow, f, port.f);
  port.H_flow = -semiLinear(m_flow, Medium.enthalpy(T, f, env.water, env.gas),
    Medium.enthalpy(port.T, port.f, env.water, env.gas));
  annotation (Icon(graphics = {
    Ellipse(extent = {{-90, 90}, {90, -90}}, fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid),
    Polygon(points = {{-45, 60}, {75, 0}, {-45, -60}, {-45, 60}},
      fillColor = {0, 127, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end FlowSource;
