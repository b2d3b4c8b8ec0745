within GTLib.Components;
model Exhaust "The diffuser, duct and stack, which take the gas from the last turbine"
  outer Environment env "Ambient air and fuel";
  parameter Types.PressureDifference dp_design "Pressure loss at the design point";
  parameter Types.MassFlow m_flow_design "Mass flow at the design point";
  parameter Types.Temperature T_design "Temperature of the gas at the design point";
  parameter Types.Pressure p_design = 101325 "Pressure after the stack at the design point";
  parameter Types.Time tau = 0.05 "Time in which the temperature and the pressure loss follow the inflow";
  parameter Types.Deviation d_loss = 0 "Health: pressure loss";

  Interfaces.StatePort port "From the turbine"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  input Types.Pressure p_back = env.p "Pressure after the stack" annotation (Dialog);
  Types.PressureDifference dp(start = dp_design) "Pressure loss";
  Types.Temperature T(start = T_design, nominal = T_design, stateSelect = StateSelect.prefer) "Temperature";
protected
  constant Types.SpecificHeat cp = 1150 "Only sets the pace of the lag";
initial equation
  if env.steadyStart then
    der(dp) = 0;
    der(T) = 0;
  else
    dp = dp_design;
    T = T_design;
  end if;
equation
  // Lags, for the reason given in Intake.
  der(dp) = (dp_design*(1 + d_loss)*(port.m_flow/m_flow_design)^2*(T/T_design)*(p_design/p_back) - dp)/tau;
  der(T) = (port.H_flow/port.m_flow - Medium.enthalpy(T, port.f, env.water, env.gas))/(cp*tau);
  port.p = p_back + dp;
  port.T = T;
  port.f = port.mf_flow/port.m_flow;
  assert(port.m_flow > 0, getInstanceName() + ": no gas flows into the exhaust");
  annotation (Icon(graphics = {
    Polygon(points = {{-100, 30}, {10, 45}, {10, 100}, {80, 100}, {80, -55}, {-100, -30}},
      fillColor = {255, 213, 170}, fillPattern = FillPattern.Solid),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Exhaust;
