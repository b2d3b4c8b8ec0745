within GTLib.Components;
model Combustor "Burns the fuel in the air that passes. The flame's temperature is that of the volume after it"
  extends Interfaces.TwoPort;
  parameter Types.MassFlow m_flow_design "Flow of air at the design point";
  parameter Types.Pressure p_design "Inlet pressure at the design point";
  parameter Types.Temperature T_design "Inlet temperature at the design point";
  parameter Types.Fraction loss_design = 0.04 "Pressure loss at the design point, over the inlet pressure";
  parameter Types.Fraction eta_design = 0.998 "Part of the fuel's heat that is released at the design point";
  parameter Types.Conductance G = 0 "From the flame to the ambient air";
  parameter Types.Temperature T_fuel = 298.15 "Temperature of the fuel";
  parameter Boolean followsMap = false "Whether the efficiency follows the map";
  parameter Maps.Generic.Combustor map "The map: give its fields the tables of your own machine";
  parameter Types.TemperatureDifference rise_design = 750 "Temperature rise at the design point, for the map";
  parameter Boolean hasIgnition = false "Whether an input tells if the flame burns; if false, it always does";
  parameter Types.Deviation d_eta = 0 "Health: efficiency";
  parameter Types.Deviation d_loss = 0 "Health: pressure loss";

  Interfaces.RealInput m_fuel(unit = "kg/s") "Flow of fuel"
    annotation (Placement(transformation(origin = {0, 70}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
  Interfaces.BooleanInput ignition if hasIgnition "Whether the flame burns"
    annotation (Placement(transformation(origin = {0, -70}, extent = {{-10, -10}, {10, 10}}, rotation = 90)));
  Types.MassFlow m_flow(start = m_flow_design) "Flow of air";
  Types.Ratio eta(start = eta_design) "Part of the fuel's heat that is released";
  Types.Ratio lambda(start = 3) "Air/fuel ratio at the outlet, relative to the stoichiometric one";
  Types.Power Q_lost "Heat that goes to the ambient air, or stays in unburnt fuel";
protected
  parameter Types.SpecificEnergy h_fuel = Medium.fuelEnthalpy(T_fuel, env.fuel) "Enthalpy of the fuel";
  parameter Types.Ratio dryRatio = Medium.stoichiometricRatio(env.fuel, 0) "Stoichiometric ratio of dry air";
  parameter Types.Ratio efficiencies[size(map.temperatureRise, 1)*size(map.pressure, 1)] =
    Maps.rowByRow(map.efficiency) "The map's table";
  Interfaces.BooleanInput burning "Whether the flame burns";
  Types.Ratio relative(start = 1) "Efficiency over that of the design point";
equation
  connect(ignition, burning);
  if not hasIgnition then
    burning = true;
  end if;
  if followsMap then
    relative = Maps.surface(map.temperatureRise, map.pressure, efficiencies, (outlet.T - inlet.T)/rise_design,
      outlet.p/(p_design*(1 - loss_design)))/Maps.surface(map.temperatureRise, map.pressure, efficiencies, 1, 1);
    assert(Maps.isAxis(map.temperatureRise) and Maps.isAxis(map.pressure),
      getInstanceName() + ": a map needs at least four temperature rises and four pressures, each in rising order");
    assert(not burning or (outlet.T - inlet.T >= rise_design*min(map.temperatureRise)
      and outlet.T - inlet.T <= rise_design*max(map.temperatureRise)),
      getInstanceName() + ": off the map, outside its temperature rises");
    assert(not burning or (outlet.p >= p_design*(1 - loss_design)*min(map.pressure)
      and outlet.p <= p_design*(1 - loss_design)*max(map.pressure)),
      getInstanceName() + ": off the map, outside its pressures");
  else
    relative = 1;
  end if;
  eta = if burning then eta_design*relative*(1 + d_eta) else 0;
  // The loss goes with the square of the flow over the density.
  m_flow = m_flow_design*Interfaces.signedRoot((inlet.p - outlet.p)/(loss_design*(1 + d_loss)*p_design))
    *sqrt(inlet.p/p_design*T_design/inlet.T);
  Q_lost = (1 - eta)*m_fuel*env.LHV + G*(outlet.T - env.T);

  inlet.m_flow = m_flow;
  inlet.mf_flow = m_flow*inlet.f;
  inlet.H_flow = m_flow*Medium.enthalpy(inlet.T, inlet.f, env.water, env.gas);
  outlet.m_flow = -(m_flow + m_fuel);
  outlet.mf_flow = -(inlet.mf_flow + m_fuel);
  outlet.H_flow = Q_lost - (inlet.H_flow + m_fuel*h_fuel);
  lambda = Medium.lambdaOf(outlet.mf_flow/outlet.m_flow, dryRatio/(1 - env.water));
  assert(inlet.p >= outlet.p, getInstanceName() + ": the gas flows backwards");
  assert(m_fuel > -1e-6*m_flow_design, getInstanceName() + ": the flow of fuel is negative");
  assert(lambda >= 1, getInstanceName() + ": there is too little air to burn the fuel; the medium needs lambda >= 1");
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 60}, {100, -60}}, radius = 25,
      fillColor = {255, 235, 200}, fillPattern = FillPattern.Solid),
    Polygon(points = {{-60, 0}, {-25, 35}, {20, 25}, {70, 0}, {20, -25}, {-25, -35}, {-60, 0}},
      smooth = Smooth.Bezier, lineColor = {255, 85, 0}, fillColor = {255, 128, 0}, fillPattern = FillPattern.Solid)}));
end Combustor;
