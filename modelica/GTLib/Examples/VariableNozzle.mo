within GTLib.Examples;
model VariableNozzle "A 10 MW engine whose power turbine has a variable nozzle, which holds the gas generator's speed"
  extends BaseClasses.TwoShaft(
    intake(m_flow_design = 45.1768),
    C1(m_flow_design = 45.1768, PR_design = 14.2812, eta_design = 0.834727, n_design = 10800),
    V3(V = 0.7, p_start = 1439900, T_start = 669.1),
    CC(m_flow_design = 41.7885, G = 150, followsMap = true, rise_design = 601.79),
    V4(V = 0.5, p_start = 1382304, T_start = 1270.89, f_start = 0.0152003),
    T1(m_flow_design = 42.4335, PR_design = 4.51733, eta_design = 0.907015, n_design = 10800),
    V5(V = 0.9, p_start = 306000, T_start = 910.013, f_start = 0.0142876),
    T0(m_flow_design = 45.1441, PR_design = 3.00516, eta_design = 0.879035, n_design = 7900,
      hasNozzle = true, area_design = 1.127),
    exhaust(m_flow_design = 45.8218, T_design = 712.6),
    shaft1(J = 30, n_start = 10800),
    shaft0(J = 110, n_start = 7900));
  extends BaseClasses.GeneratorSet(
    load(start = 10e6) "Shaft power demanded",
    generator(eta = 1),
    governor(y_design = 0.645, n_design = 7900, most = 1.45));
  Interfaces.RealInput nC1_set(unit = "rev/min", start = 10800, nominal = 1e4) "Speed of the gas generator wanted"
    annotation (Placement(transformation(origin = {250, -125}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Interfaces.RealInput nT0_set(unit = "rev/min", start = 7900, nominal = 1e4) "Speed of the power turbine wanted"
    annotation (Placement(transformation(origin = {250, -85}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  output Types.Pressure p5 = V5.p "Pressure after the gas generator";
  output Types.Ratio nozzle = nozzleControl.y "Area of the nozzle, over that of best efficiency";
  Types.Pressure p_out = exhaust.p_back "Pressure after the stack";

  Components.Governor nozzleControl(
    y_design = 1.127, n_design = 10800, k = 2, Ti = 3, least = 0.65, most = 1.35, T_valve = 0.3)
    "Opens the nozzle to speed up the gas generator"
    annotation (Placement(transformation(extent = {{140, -130}, {160, -110}})));
equation
  power = load;
  connect(shaft0.flange_b, generator.flange) annotation (Line(points = {{187, -50}, {203, -50}}));
  connect(nT0_set, governor.n_set)
    annotation (Line(points = {{250, -85}, {133.2, -85}, {133.2, -85.2}}, color = {0, 0, 127}));
  connect(shaft0.n, governor.n)
    annotation (Line(points = {{175, -57.2}, {175, -94.8}, {133.2, -94.8}}, color = {0, 0, 127}));
  connect(governor.y, CC.m_fuel)
    annotation (Line(points = {{106.8, -90}, {-88, -90}, {-88, 20}, {-70, 20}, {-70, 9.8}}, color = {0, 0, 127}));
  connect(nC1_set, nozzleControl.n_set)
    annotation (Line(points = {{250, -125}, {200, -125}, {200, -116}, {161, -116}}, color = {0, 0, 127}));
  connect(shaft1.n, nozzleControl.n)
    annotation (Line(points = {{-70, -57.2}, {-70, -135}, {170, -135}, {170, -124}, {161, -124}}, color = {0, 0, 127}));
  connect(nozzleControl.y, T0.nozzle)
    annotation (Line(points = {{139, -120}, {95, -120}, {95, -22}, {126, -22}, {126, -14}}, color = {0, 0, 127}));
  annotation (experiment(StopTime = 60), Diagram(coordinateSystem(extent = {{-240, -140}, {260, 140}})));
end VariableNozzle;
