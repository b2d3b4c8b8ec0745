within GTLib.Examples;
model TwoShaftPlant "A generating set at the SGT-600's design point, with bleeds, bypass, heat soak and governor"
  extends BaseClasses.TwoShaft(C1(nBleed = 2, bleedPosition = {0.3, 0.55}));
  extends BaseClasses.GeneratorSet;
  parameter Types.Speed nT0_set = 7700 "Speed that the governor holds";
  Types.Pressure p_out = exhaust.p_back "Pressure after the stack";

  Components.Valve BV1(A = 0.008, reversible = false) "Bleed valve of the front stages"
    annotation (Placement(transformation(extent = {{-118, 97}, {-102, 113}})));
  Components.Valve BV2(A = 0.006, reversible = false) "Bleed valve of the middle stages"
    annotation (Placement(transformation(extent = {{-88, 87}, {-72, 103}})));
  Components.PressureSource vent "Where the bleed air goes"
    annotation (Placement(transformation(extent = {{-58, 97}, {-42, 113}})));
  Components.Schedule bleeding(u_low = 0.66, u_high = 0.74) "Opens the bleeds at low corrected speed"
    annotation (Placement(transformation(extent = {{-148, 117}, {-132, 133}})));
  Components.Valve BPV(A = 0.02, reversible = false) "Bypass of the combustor"
    annotation (Placement(transformation(extent = {{-63, 24}, {-47, 40}})));
  Components.Schedule bypassing(u_low = 6e6, u_high = 14e6) "Opens the bypass at low load"
    annotation (Placement(transformation(origin = {20, 120}, extent = {{-8, -8}, {8, 8}}, rotation = 180)));
  Components.HeatSoak liner(C = 1e5, G = 2500, T_start = V4.T_start) "Liner and first vanes"
    annotation (Placement(transformation(extent = {{-43, -80}, {-27, -64}})));
  Components.HeatSoak casing(C = 2e5, G = 2000, T_start = V5.T_start) "Discs and turbine casing"
    annotation (Placement(transformation(extent = {{72, -58}, {88, -42}})));
equation
  power = load;
  governor.n_set = nT0_set;
  connect(shaft0.flange_b, generator.flange) annotation (Line(points = {{187, -50}, {203, -50}}));
  connect(shaft0.n, governor.n)
    annotation (Line(points = {{175, -57.2}, {175, -94.8}, {133.2, -94.8}}, color = {0, 0, 127}));
  connect(governor.y, CC.m_fuel)
    annotation (Line(points = {{106.8, -90}, {-88, -90}, {-88, 20}, {-70, 20}, {-70, 9.8}}, color = {0, 0, 127}));
  connect(C1.bleed[1], BV1.inlet)
    annotation (Line(points = {{-145, 14}, {-145, 105}, {-118, 105}}, color = {0, 127, 255}));
  connect(C1.bleed[2], BV2.inlet)
    annotation (Line(points = {{-145, 14}, {-145, 95}, {-88, 95}}, color = {0, 127, 255}));
  connect(BV1.outlet, vent.port) annotation (Line(points = {{-102, 105}, {-50, 105}}, color = {0, 127, 255}));
  connect(BV2.outlet, vent.port) annotation (Line(points = {{-72, 95}, {-50, 95}, {-50, 105}}, color = {0, 127, 255}));
  connect(C1.speedSignal, bleeding.u)
    annotation (Line(points = {{-157, -20}, {-157, -30}, {-172, -30}, {-172, 125}, {-148.8, 125}}, color = {0, 0, 127}));
  connect(bleeding.y, BV1.opening)
    annotation (Line(points = {{-131.2, 125}, {-110, 125}, {-110, 110.6}}, color = {0, 0, 127}));
  connect(bleeding.y, BV2.opening)
    annotation (Line(points = {{-131.2, 125}, {-80, 125}, {-80, 100.6}}, color = {0, 0, 127}));
  connect(V3.port, BPV.inlet) annotation (Line(points = {{-105, 0}, {-105, 32}, {-63, 32}}, color = {0, 127, 255}));
  connect(BPV.outlet, V4.port) annotation (Line(points = {{-47, 32}, {-35, 32}, {-35, 0}}, color = {0, 127, 255}));
  connect(load, bypassing.u) annotation (Line(points = {{250, -50}, {250, 120}, {28.8, 120}}, color = {0, 0, 127}));
  connect(bypassing.y, BPV.opening)
    annotation (Line(points = {{11.2, 120}, {-30, 120}, {-30, 45}, {-55, 45}, {-55, 37.6}}, color = {0, 0, 127}));
  connect(V4.port, liner.port) annotation (Line(points = {{-35, 0}, {-35, -64}}, color = {0, 127, 255}));
  connect(V5.port, casing.port) annotation (Line(points = {{80, 0}, {80, -42}}, color = {0, 127, 255}));
  annotation (experiment(StopTime = 60), Diagram(coordinateSystem(extent = {{-240, -140}, {260, 140}})));
end TwoShaftPlant;
