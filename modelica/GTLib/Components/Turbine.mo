within GTLib.Components;
model Turbine "Axial turbine or one stage of it, with cooling air and a nozzle that may be variable"
  extends Turbomachine(f_design = 0.02);
  parameter Maps.Generic.Turbine map "The map: give its fields the tables of your own machine";
  parameter Types.Fraction vaneShare = 0
    "Part of the cooling air that enters at the vanes and does work; the rest mixes in after the blades";
  parameter Types.Ratio vaneLoss = 0.15 "Momentum loss parameter of mixing at the vanes";
  parameter Types.Ratio bladeLoss = 0.2 "Momentum loss parameter of mixing at the blades";
  parameter Boolean hasNozzle = false "Whether the nozzle's area is an input";
  parameter Types.Ratio area_design = 1 "Area of the nozzle at the design point, over that of best efficiency";
  parameter Types.Ratio areaLoss = 0.4 "Part of the efficiency lost, by the square of the area's departure";

  Interfaces.StatePort cooling "Cooling air; leave it unconnected if there is none"
    annotation (Placement(transformation(extent = {{-60, 45}, {-40, 65}})));
  Interfaces.RealInput nozzle(unit = "1") if hasNozzle "Area of the nozzle, over that of best efficiency"
    annotation (Placement(transformation(origin = {-70, -70}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Maps.Reading reading(
    map = map,
    speed = speed,
    rise = (PR - 1)/(PR_design - 1),
    belowBeta = "below its lowest pressure ratio",
    aboveBeta = "above its highest pressure ratio") "The point on the map";
protected
  Interfaces.RealInput area(unit = "1", start = area_design) "Of the nozzle";
  Types.MassFlow m_rotor(start = m_flow_design) "Mass flow that does work";
  Types.FuelFraction f_rotor(start = f_design) "Its fraction of burnt fuel";
  Types.SpecificEnergy h_rotor "Its enthalpy before the blades";
  Types.Temperature T_rotor(start = T_design) "Its temperature before the blades";
  Types.Ratio mixing "Cooling over main flow, times one plus the ratio of their molar masses";
  Types.Ratio expansion(start = 1/PR_design) "Lower over higher pressure, after the losses of mixing";
equation
  connect(nozzle, area);
  if not hasNozzle then
    area = area_design;
  end if;
  // The map is that of the hot gas, before any cooling air has joined it.
  PR = inlet.p/outlet.p;
  beta = reading.beta;
  correctedFlow = reading.massFlow*(area/area_design)*(1 + d_flow);
  eta = eta_design*reading.efficiency*(1 - areaLoss*(area - 1)^2)/(1 - areaLoss*(area_design - 1)^2)*(1 + d_eta);

  cooling.p = inlet.p;
  cooling.T = inlet.T;
  cooling.f = inlet.f;
  if vaneShare > 0 then
    m_rotor = m_flow + vaneShare*cooling.m_flow;
    f_rotor = (inlet.mf_flow + vaneShare*cooling.mf_flow)/m_rotor;
    h_rotor = (inlet.H_flow + vaneShare*cooling.H_flow)/m_rotor;
    T_rotor = Medium.temperature(h_rotor, inlet.T, f_rotor, env.water, env.gas);
  else
    m_rotor = m_flow;
    f_rotor = inlet.f;
    h_rotor = h_in;
    T_rotor = inlet.T;
  end if;
  mixing = cooling.m_flow/m_flow
    *(1 + Medium.gasConstant(0, env.water, env.gas)/Medium.gasConstant(inlet.f, env.water, env.gas));
  expansion = 1/(PR*(1 - vaneLoss*vaneShare*mixing)*(1 - bladeLoss*(1 - vaneShare)*mixing));
  P = m_rotor*eta*(h_rotor - Medium.enthalpy(
    Medium.isentropicTemperature(T_rotor, expansion, f_rotor, env.water, env.gas), f_rotor, env.water, env.gas));

  outlet.m_flow = -(m_flow + cooling.m_flow);
  outlet.mf_flow = -(inlet.mf_flow + cooling.mf_flow);
  outlet.H_flow = P - (inlet.H_flow + cooling.H_flow);
  flange.tau = -eta_mechanical*P/w;
  assert(eta < 1, getInstanceName() + ": the efficiency is over 1; d_eta is a fraction, not a percentage");
  annotation (Icon(graphics = {
    Line(points = {{0, -60}, {0, -100}}, thickness = 1),
    Polygon(points = {{100, 95}, {-100, 35}, {-100, -35}, {100, -95}, {100, 95}},
      fillColor = {255, 170, 120}, fillPattern = FillPattern.Solid)}));
end Turbine;
