within GTLib.Examples;
model StagedPlant "The SGT-600 with four cooled turbine stages, a plenum after each, and scheduled guide vanes"
  extends BaseClasses.Engine(C1(hasGuideVanes = true));
  extends BaseClasses.GeneratorSet;
  parameter Types.Speed nT0_set = 7700 "Speed that the governor holds";
  parameter Maps.Generic.TurbineStage stageMap "The map that each stage scales";
  Types.Pressure p_out = exhaust.p_back "Pressure after the stack";

  Components.Schedule vanes(u_low = 0.7, u_high = 1, y_low = 25, y_high = 0)
    "Closes the guide vanes as the corrected speed falls"
    annotation (Placement(transformation(extent = {{-171, 39}, {-159, 51}})));
  Components.Turbine S1(
    m_flow_design = 74.4826, PR_design = 1.87632, eta_design = 0.857063, n_design = 9705, eta_mechanical = 0.995,
    p_design = V4.p_start, T_design = V4.T_start, f_design = V4.f_start, vaneShare = 0.6, map = stageMap)
    "First stage of the compressor turbine"
    annotation (Placement(transformation(extent = {{-13, -13}, {13, 13}})));
  Components.Volume V45(V = 0.8, p_start = 722206, T_start = 1246.45, f_start = 0.0193296) "Plenum"
    annotation (Placement(transformation(extent = {{20, -7}, {34, 7}})));
  Components.Turbine S2(
    m_flow_design = 77.6385, PR_design = 1.87632, eta_design = 0.867063, n_design = 9705, eta_mechanical = 0.995,
    p_design = V45.p_start, T_design = V45.T_start, f_design = V45.f_start, vaneShare = 0.6, map = stageMap)
    "Second stage of the compressor turbine"
    annotation (Placement(transformation(extent = {{41, -13}, {67, 13}})));
  Components.Volume V5(V = 1.5, p_start = 384906, T_start = 1089.48, f_start = 0.0189445) "Plenum"
    annotation (Placement(transformation(extent = {{74, -7}, {88, 7}})));
  Components.Turbine S3(
    m_flow_design = 79.2165, PR_design = 1.94424, eta_design = 0.877063, n_design = 7700, eta_mechanical = 0.995,
    p_design = V5.p_start, T_design = V5.T_start, f_design = V5.f_start, vaneShare = 0.6, map = stageMap)
    "First stage of the power turbine"
    annotation (Placement(transformation(extent = {{95, -13}, {121, 13}})));
  Components.Volume V6(V = 1.5, p_start = 197972, T_start = 943.499, f_start = 0.0187577) "Plenum"
    annotation (Placement(transformation(extent = {{128, -7}, {142, 7}})));
  Components.Turbine S4(
    m_flow_design = 80.0055, PR_design = 1.94424, eta_design = 0.877063, n_design = 7700, eta_mechanical = 0.995,
    p_design = V6.p_start, T_design = V6.T_start, f_design = V6.f_start, vaneShare = 0.6, map = stageMap)
    "Second stage of the power turbine"
    annotation (Placement(transformation(extent = {{149, -13}, {175, 13}})));
  Components.CoolingLine cooling1(share = 0.04) "Cooling air of the first stage"
    annotation (Placement(transformation(extent = {{-30, 37}, {-14, 53}})));
  Components.CoolingLine cooling2(share = 0.02) "Cooling air of the second stage"
    annotation (Placement(transformation(extent = {{10, 57}, {26, 73}})));
  Components.CoolingLine cooling3(share = 0.01) "Cooling air of the third stage"
    annotation (Placement(transformation(extent = {{64, 77}, {80, 93}})));
  Components.CoolingLine cooling4(share = 0.005) "Cooling air of the fourth stage"
    annotation (Placement(transformation(extent = {{118, 97}, {134, 113}})));
equation
  power = load;
  governor.n_set = nT0_set;
  connect(C1.speedSignal, vanes.u)
    annotation (Line(points = {{-157, -20}, {-157, -30}, {-176, -30}, {-176, 45}, {-171.6, 45}}, color = {0, 0, 127}));
  connect(vanes.y, C1.guideVanes)
    annotation (Line(points = {{-158.4, 45}, {-159, 45}, {-159, 20}}, color = {0, 0, 127}));
  connect(V4.port, S1.inlet) annotation (Line(points = {{-35, 0}, {-13, 0}}, color = {0, 127, 255}));
  connect(S1.outlet, V45.port) annotation (Line(points = {{13, 0}, {27, 0}}, color = {0, 127, 255}));
  connect(V45.port, S2.inlet) annotation (Line(points = {{27, 0}, {41, 0}}, color = {0, 127, 255}));
  connect(S2.outlet, V5.port) annotation (Line(points = {{67, 0}, {81, 0}}, color = {0, 127, 255}));
  connect(V5.port, S3.inlet) annotation (Line(points = {{81, 0}, {95, 0}}, color = {0, 127, 255}));
  connect(S3.outlet, V6.port) annotation (Line(points = {{121, 0}, {135, 0}}, color = {0, 127, 255}));
  connect(V6.port, S4.inlet) annotation (Line(points = {{135, 0}, {149, 0}}, color = {0, 127, 255}));
  connect(S4.outlet, exhaust.port) annotation (Line(points = {{175, 0}, {191, 0}}, color = {0, 127, 255}));
  connect(shaft1.flange_b, S1.flange) annotation (Line(points = {{-58, -50}, {0, -50}, {0, -13}}));
  connect(shaft1.flange_b, S2.flange) annotation (Line(points = {{-58, -50}, {54, -50}, {54, -13}}));
  connect(S3.flange, shaft0.flange_a) annotation (Line(points = {{108, -13}, {108, -50}, {163, -50}}));
  connect(S4.flange, shaft0.flange_a) annotation (Line(points = {{162, -13}, {162, -50}, {163, -50}}));
  connect(V3.port, cooling1.inlet)
    annotation (Line(points = {{-105, 0}, {-105, 45}, {-30, 45}}, color = {0, 127, 255}));
  connect(V3.port, cooling2.inlet)
    annotation (Line(points = {{-105, 0}, {-105, 65}, {10, 65}}, color = {0, 127, 255}));
  connect(C1.cooling[1], cooling3.inlet)
    annotation (Line(points = {{-135, 11}, {-135, 85}, {64, 85}}, color = {0, 127, 255}));
  connect(C1.cooling[1], cooling4.inlet)
    annotation (Line(points = {{-135, 11}, {-135, 105}, {118, 105}}, color = {0, 127, 255}));
  connect(cooling1.outlet, S1.cooling)
    annotation (Line(points = {{-14, 45}, {-6.5, 45}, {-6.5, 7.2}}, color = {0, 127, 255}));
  connect(cooling2.outlet, S2.cooling)
    annotation (Line(points = {{26, 65}, {47.5, 65}, {47.5, 7.2}}, color = {0, 127, 255}));
  connect(cooling3.outlet, S3.cooling)
    annotation (Line(points = {{80, 85}, {101.5, 85}, {101.5, 7.2}}, color = {0, 127, 255}));
  connect(cooling4.outlet, S4.cooling)
    annotation (Line(points = {{134, 105}, {155.5, 105}, {155.5, 7.2}}, color = {0, 127, 255}));
  connect(C1.flowSignal, cooling1.m_compressor)
    annotation (Line(points = {{-133, -20}, {-133, -30}, {-22, -30}, {-22, 41.8}}, color = {0, 0, 127}));
  connect(C1.flowSignal, cooling2.m_compressor)
    annotation (Line(points = {{-133, -20}, {-133, -30}, {18, -30}, {18, 61.8}}, color = {0, 0, 127}));
  connect(C1.flowSignal, cooling3.m_compressor)
    annotation (Line(points = {{-133, -20}, {-133, -30}, {72, -30}, {72, 81.8}}, color = {0, 0, 127}));
  connect(C1.flowSignal, cooling4.m_compressor)
    annotation (Line(points = {{-133, -20}, {-133, -30}, {126, -30}, {126, 101.8}}, color = {0, 0, 127}));
  connect(shaft0.flange_b, generator.flange) annotation (Line(points = {{187, -50}, {203, -50}}));
  connect(shaft0.n, governor.n)
    annotation (Line(points = {{175, -57.2}, {175, -94.8}, {133.2, -94.8}}, color = {0, 0, 127}));
  connect(governor.y, CC.m_fuel)
    annotation (Line(points = {{106.8, -90}, {-88, -90}, {-88, 20}, {-70, 20}, {-70, 9.8}}, color = {0, 0, 127}));
  annotation (
    experiment(StopTime = 60, Interval = 0.02),
    Diagram(coordinateSystem(extent = {{-240, -140}, {260, 140}})));
end StagedPlant;
