within GTLib.Examples;
model TwoShaftDiagnosis "The SGT-600 for observers: no bleeds, bypass, heat soak or governor; valid from 14 MW up"
  extends BaseClasses.TwoShaft(exhaust(p_back = p_out));
  Interfaces.RealInput m_fuel(unit = "kg/s", start = 1.50072) "Flow of fuel"
    annotation (Placement(transformation(origin = {-70, 130}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
  Interfaces.RealInput torque(unit = "N.m", start = 31345.9, nominal = 1e4) "Torque on the load"
    annotation (Placement(transformation(origin = {250, -50}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Interfaces.RealInput p_out(unit = "Pa", displayUnit = "bar", start = 101325, nominal = 1e5) "Pressure after the stack"
    annotation (Placement(transformation(origin = {250, 30}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Components.TorqueLoad brake "The driven machine"
    annotation (Placement(transformation(extent = {{203, -62}, {227, -38}})));
equation
  power = torque*shaft0.w;
  connect(m_fuel, CC.m_fuel) annotation (Line(points = {{-70, 130}, {-70, 9.8}}, color = {0, 0, 127}));
  connect(shaft0.flange_b, brake.flange) annotation (Line(points = {{187, -50}, {203, -50}}));
  connect(torque, brake.torque) annotation (Line(points = {{250, -50}, {227, -50}}, color = {0, 0, 127}));
  annotation (experiment(StopTime = 60), Diagram(coordinateSystem(extent = {{-240, -140}, {260, 140}})));
end TwoShaftDiagnosis;
