within GTLib.Components;
model Intake "Ambient air after the filter and the inlet duct"
  outer Environment env "Ambient air and fuel";
  parameter Types.PressureDifference dp_design "Pressure loss at the design point";
  parameter Types.MassFlow m_flow_design "Mass flow at the design point";
  parameter Types.Pressure p_design = 101325 "Ambient pressure at the design point";
  parameter Types.Temperature T_design = 288.15 "Ambient temperature at the design point";
  parameter Types.Time tau = 0.02 "Time in which the pressure loss follows the flow";
  parameter Types.Deviation d_loss = 0 "Health: pressure loss, which a clogged filter raises";

  Interfaces.StatePort port "To the compressor"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Types.MassFlow m_flow(start = m_flow_design) "Mass flow of air";
  Types.PressureDifference dp(start = dp_design) "Pressure loss";
initial equation
  if env.steadyStart then
    der(dp) = 0;
  else
    dp = dp_design;
  end if;
equation
  m_flow = -port.m_flow;
  // A volume behind a duct would take the root of a small difference of pressures, which noise
  // on the ambient pressure can turn negative. This lag is nearly linear, and one state less.
  der(dp) = (dp_design*(1 + d_loss)*(m_flow/m_flow_design)^2*(env.T/T_design)*(p_design/env.p) - dp)/tau;
  port.p = env.p - dp;
  port.T = env.T;
  port.f = 0;
  annotation (Icon(graphics = {
    Polygon(points = {{-100, 90}, {-40, 90}, {20, 30}, {100, 30}, {100, -30}, {20, -30}, {-40, -90}, {-100, -90}},
      fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{-90, 90}, {-55, -90}}, fillColor = {255, 255, 255}, fillPattern = FillPattern.CrossDiag),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Intake;
