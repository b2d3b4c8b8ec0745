within GTLib.Examples.BaseClasses;
partial model TwoShaft "The engine with one cooled turbine on each shaft"
  extends Engine;
  Components.Turbine T1(
    m_flow_design = 74.4826, PR_design = 3.55079, eta_design = 0.885405, n_design = 9705, eta_mechanical = 0.995,
    p_design = V4.p_start, T_design = V4.T_start, f_design = V4.f_start) "Compressor turbine"
    annotation (Placement(transformation(extent = {{0, -20}, {40, 20}})));
  Components.Volume V5(V = 1.5, p_start = 381630, T_start = 1089.48, f_start = 0.0189445)
    "Between the turbines"
    annotation (Placement(transformation(extent = {{70, -10}, {90, 10}})));
  Components.Turbine T0(
    m_flow_design = 79.2165, PR_design = 3.7479, eta_design = 0.895405, n_design = 7700, eta_mechanical = 0.995,
    p_design = V5.p_start, T_design = V5.T_start, f_design = V5.f_start) "Power turbine"
    annotation (Placement(transformation(extent = {{120, -20}, {160, 20}})));
  Components.CoolingLine cooling1(share = 0.06) "Cooling air of the compressor turbine"
    annotation (Placement(transformation(extent = {{-25, 45}, {-5, 65}})));
  Components.CoolingLine cooling0(share = 0.015) "Cooling air of the power turbine"
    annotation (Placement(transformation(extent = {{90, 75}, {110, 95}})));
equation
  connect(V4.port, T1.inlet) annotation (Line(points = {{-35, 0}, {0, 0}}, color = {0, 127, 255}));
  connect(T1.outlet, V5.port) annotation (Line(points = {{40, 0}, {80, 0}}, color = {0, 127, 255}));
  connect(V5.port, T0.inlet) annotation (Line(points = {{80, 0}, {120, 0}}, color = {0, 127, 255}));
  connect(T0.outlet, exhaust.port) annotation (Line(points = {{160, 0}, {191, 0}}, color = {0, 127, 255}));
  connect(shaft1.flange_b, T1.flange) annotation (Line(points = {{-58, -50}, {20, -50}, {20, -20}}));
  connect(T0.flange, shaft0.flange_a) annotation (Line(points = {{140, -20}, {140, -50}, {163, -50}}));
  connect(V3.port, cooling1.inlet)
    annotation (Line(points = {{-105, 0}, {-105, 55}, {-25, 55}}, color = {0, 127, 255}));
  connect(cooling1.outlet, T1.cooling)
    annotation (Line(points = {{-5, 55}, {10, 55}, {10, 11}}, color = {0, 127, 255}));
  connect(C1.cooling[1], cooling0.inlet)
    annotation (Line(points = {{-135, 11}, {-135, 85}, {90, 85}}, color = {0, 127, 255}));
  connect(cooling0.outlet, T0.cooling)
    annotation (Line(points = {{110, 85}, {130, 85}, {130, 11}}, color = {0, 127, 255}));
  connect(C1.flowSignal, cooling1.m_compressor)
    annotation (Line(points = {{-133, -20}, {-133, -30}, {-15, -30}, {-15, 51}}, color = {0, 0, 127}));
  connect(C1.flowSignal, cooling0.m_compressor)
    annotation (Line(points = {{-133, -20}, {-133, -30}, {100, -30}, {100, 81}}, color = {0, 0, 127}));
end TwoShaft;
