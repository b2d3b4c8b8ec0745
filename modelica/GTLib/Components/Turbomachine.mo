within GTLib.Components;
partial model Turbomachine "What compressors and turbines share: a design point and corrected quantities"
  extends Interfaces.TwoPort;
  parameter Types.MassFlow m_flow_design "Inlet mass flow at the design point: the map's scale of flow";
  parameter Types.Ratio PR_design "Pressure ratio at the design point: the map's scale of PR - 1";
  parameter Types.Fraction eta_design "Isentropic efficiency at the design point: the map's scale of efficiency";
  parameter Types.Speed n_design "Speed at the design point: the map's scale of speed";
  parameter Types.Pressure p_design "Inlet pressure at the design point";
  parameter Types.Temperature T_design "Inlet temperature at the design point";
  parameter Types.FuelFraction f_design = 0 "Fraction of burnt fuel at the inlet at the design point";
  parameter Types.Fraction eta_mechanical = 1 "Mechanical efficiency";
  parameter Types.Deviation d_eta = 0 "Health: isentropic efficiency";
  parameter Types.Deviation d_flow = 0 "Health: flow capacity";

  Interfaces.Flange flange "To the shaft"
    annotation (Placement(transformation(extent = {{-10, -110}, {10, -90}})));
  Types.AngularVelocity w(start = n_design*Types.rpm) "Angular velocity";
  Types.Ratio PR(start = PR_design) "Higher over lower pressure";
  Types.Ratio speed(start = 1) "Corrected speed, over that of the design point";
  Types.Ratio correctedFlow(start = 1) "Corrected inlet flow, over that of the design point";
  Real beta(unit = "1") "Place on the map's speed line";
  Types.MassFlow m_flow(start = m_flow_design) "Mass flow at the inlet";
  Types.Ratio eta(start = eta_design) "Isentropic efficiency";
  Types.Power P "Power that the gas takes in a compressor, or gives in a turbine";
protected
  parameter Types.SpecificHeat R_design = Medium.gasConstant(f_design, env.water_design, env.gas)
    "Gas constant at the design point";
  parameter Types.Ratio gamma_design = Medium.heatCapacityRatio(T_design, f_design, env.water_design, env.gas)
    "Isentropic exponent at the design point";
  Types.Ratio gamma(start = 1) "Isentropic exponent at the inlet, over that of the design point";
  Types.Ratio sound(start = 1) "Speed of sound at the inlet, over that of the design point";
  Types.SpecificEnergy h_in "Enthalpy at the inlet";
equation
  w = der(flange.phi);
  h_in = Medium.enthalpy(inlet.T, inlet.f, env.water, env.gas);
  gamma = Medium.heatCapacityRatio(inlet.T, inlet.f, env.water, env.gas)/gamma_design;
  sound = sqrt(gamma*Medium.gasConstant(inlet.f, env.water, env.gas)*inlet.T/(R_design*T_design));
  speed = w/(n_design*Types.rpm*sound);
  m_flow = m_flow_design*correctedFlow*(inlet.p/p_design)*gamma/sound;
  inlet.m_flow = m_flow;
  inlet.H_flow = m_flow*h_in;
  inlet.mf_flow = m_flow*inlet.f;
  assert(d_eta > -0.5 and d_flow > -0.5,
    getInstanceName() + ": over half the efficiency or flow is lost; d_eta and d_flow are fractions, not percentages");
end Turbomachine;
