within GTLib.Examples.BaseClasses;
partial model Engine "An engine with two shafts, short of its turbines and its load, in the size of the SGT-600"
  parameter Boolean humidityCompensation = true "If false, RH is ignored: the air is that of 25 degC and 60 %";

  Interfaces.RealInput p_amb(unit = "Pa", displayUnit = "bar", start = 101325, nominal = 1e5) "Ambient pressure"
    annotation (Placement(transformation(extent = {{-240, 100}, {-220, 120}})));
  Interfaces.RealInput T_amb(unit = "K", displayUnit = "degC", start = 288.15, nominal = 300) "Ambient temperature"
    annotation (Placement(transformation(extent = {{-240, 70}, {-220, 90}})));
  Interfaces.RealInput RH(unit = "1", displayUnit = "%", start = 0.6) "Relative humidity, from 0 to 1"
    annotation (Placement(transformation(extent = {{-240, 40}, {-220, 60}})));

  output Types.Pressure p1 = intake.port.p "Compressor inlet pressure";
  output Types.Temperature T2 = intake.port.T "Compressor inlet temperature";
  output Types.Pressure p3 = V3.p "Compressor discharge pressure";
  output Types.Temperature T3 = V3.T "Compressor discharge temperature";
  output Types.Temperature T75 = exhaust.T "Exhaust temperature";
  output Types.Pressure p8 = exhaust.port.p "Exhaust pressure";
  output Types.Speed nC1 = shaft1.n "Speed of the gas generator";
  output Types.Speed nT0 = shaft0.n "Speed of the power turbine";

  Types.Power power "Power delivered: at the generator's terminals, or without a generator at the shaft";
  Types.Temperature T_firing(start = V4.T_start) = V4.T "Temperature of the gas that enters the first turbine";
  Types.MassFlow m_exhaust = exhaust.port.m_flow "Exhaust mass flow";
  Types.Ratio efficiency = power/(max(CC.m_fuel, 1e-6)*env.LHV) "Thermal efficiency";
  Types.HeatRate heat_rate = 3600/max(efficiency, 1e-3) "Heat rate, capped at no load";

  inner Components.Environment env(p = p_amb, T = T_amb, RH = RH, followHumidity = humidityCompensation)
    "Ambient air and fuel"
    annotation (Placement(transformation(extent = {{-207, 68}, {-183, 92}})));
  Components.Intake intake(dp_design = 500, m_flow_design = 78.8993) "Filter and inlet duct"
    annotation (Placement(transformation(extent = {{-209, -14}, {-181, 14}})));
  Components.Compressor C1(
    m_flow_design = 78.8993, PR_design = 14, eta_design = 0.86, n_design = 9705,
    p_design = 100825, T_design = 288.15, nCooling = 1, coolingPosition = {0.65}) "Compressor"
    annotation (Placement(transformation(extent = {{-165, -20}, {-125, 20}})));
  Components.Volume V3(V = 1.2, holdsExhaust = false, p_start = 1411550, T_start = 654.511)
    "Compressor discharge"
    annotation (Placement(transformation(extent = {{-115, -10}, {-95, 10}})));
  Components.Combustor CC(m_flow_design = 72.9818, p_design = V3.p_start, T_design = V3.T_start, G = 383.083)
    "Combustor"
    annotation (Placement(transformation(extent = {{-84, -14}, {-56, 14}})));
  Components.Volume V4(V = 0.8, p_start = 1355088, T_start = 1433.59, f_start = 0.0201486) "Flame tube"
    annotation (Placement(transformation(extent = {{-45, -10}, {-25, 10}})));
  Components.Exhaust exhaust(dp_design = 500, m_flow_design = 80.4, T_design = 816) "Exhaust duct"
    annotation (Placement(transformation(extent = {{191, -14}, {219, 14}})));
  Components.Shaft shaft1(J = 50, n_start = 9705) "Shaft of the gas generator"
    annotation (Placement(transformation(extent = {{-82, -62}, {-58, -38}})));
  Components.Shaft shaft0(J = 270, n_start = 7700) "Shaft of the power turbine, with its load"
    annotation (Placement(transformation(extent = {{163, -62}, {187, -38}})));
equation
  connect(intake.port, C1.inlet) annotation (Line(points = {{-181, 0}, {-165, 0}}, color = {0, 127, 255}));
  connect(C1.outlet, V3.port) annotation (Line(points = {{-125, 0}, {-105, 0}}, color = {0, 127, 255}));
  connect(V3.port, CC.inlet) annotation (Line(points = {{-105, 0}, {-84, 0}}, color = {0, 127, 255}));
  connect(CC.outlet, V4.port) annotation (Line(points = {{-56, 0}, {-35, 0}}, color = {0, 127, 255}));
  connect(C1.flange, shaft1.flange_a) annotation (Line(points = {{-145, -20}, {-145, -50}, {-82, -50}}));
  annotation (Diagram(coordinateSystem(extent = {{-240, -140}, {260, 140}})));
end Engine;
