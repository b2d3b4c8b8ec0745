within GTLib.Components;
model Volume "A well mixed control volume, or plenum"
  outer Environment env "Ambient air and fuel";
  parameter Types.Volume V "Volume";
  parameter Boolean holdsExhaust = true "If false, only air may come in, and the composition is no state";
  parameter Types.Pressure p_start "Pressure at the design point";
  parameter Types.Temperature T_start "Temperature at the design point";
  parameter Types.FuelFraction f_start = 0 "Fraction of burnt fuel at the design point";

  Interfaces.StatePort port "For all that flows in and out"
    annotation (Placement(transformation(extent = {{-10, -10}, {10, 10}})));
  Types.Pressure p(start = p_start, nominal = p_start, stateSelect = StateSelect.prefer) "Pressure";
  Types.Temperature T(start = T_start, nominal = T_start, stateSelect = StateSelect.prefer) "Temperature";
  Types.FuelFraction f(start = f_start) "Mass fraction of burnt fuel";
  Types.SpecificHeat R "Gas constant";
  Types.Mass m "Mass of the gas";
protected
  Types.MassFlow air "Net inflow of air, whether or not fuel has burnt in it";
  Real expansion(unit = "W/K", nominal = 1e3) "Net inflow of mass times gas constant";
initial equation
  if env.steadyStart then
    der(p) = 0;
    der(T) = 0;
  else
    p = p_start;
    T = T_start;
  end if;
  if holdsExhaust and env.steadyStart then
    der(f) = 0;
  elseif holdsExhaust then
    f = f_start;
  end if;
equation
  port.p = p;
  port.T = T;
  port.f = f;
  R = Medium.gasConstant(f, env.water, env.gas);
  m = p*V/(R*T);
  air = port.m_flow - port.mf_flow;
  expansion = air*Medium.gasConstant(0, env.water, env.gas) + port.mf_flow*Medium.gasConstant(1, env.water, env.gas);
  // The balances of mass, energy and burnt fuel, solved for the rates of p, T and f.
  der(p) = (expansion*T + m*R*der(T))/V;
  der(T) = (port.H_flow - air*Medium.enthalpy(T, 0, env.water, env.gas)
    - port.mf_flow*Medium.enthalpy(T, 1, env.water, env.gas) + expansion*T)
    /(m*(Medium.heatCapacity(T, f, env.water, env.gas) - R));
  if holdsExhaust then
    der(f) = (port.mf_flow - f*port.m_flow)/m;
  else
    f = 0;
    assert(abs(port.mf_flow) < 1e-6, getInstanceName() + ": exhaust gas flows in; set holdsExhaust = true");
  end if;
  annotation (Icon(graphics = {
    Ellipse(extent = {{-100, 100}, {100, -100}}, fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Volume;
