within GTLib.Examples.BaseClasses;
partial model GeneratorSet "A generator that delivers the load, and the governor that holds its speed by the fuel"
  Interfaces.RealInput load(unit = "W", start = 24.77e6, nominal = 1e7) "Power demanded"
    annotation (Placement(transformation(origin = {250, -50}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  output Types.FuelFlow m_fuel = governor.y "Flow of fuel";
  output Types.Torque torque = generator.flange.tau "Torque on the load";

  Components.Generator generator "Gear and generator"
    annotation (Placement(transformation(extent = {{203, -62}, {227, -38}})));
  Components.Governor governor(y_design = 1.50072, n_design = 7700) "Controls the fuel"
    annotation (Placement(transformation(extent = {{108, -102}, {132, -78}})));
equation
  connect(load, generator.power) annotation (Line(points = {{250, -50}, {227, -50}}, color = {0, 0, 127}));
  annotation (Diagram(coordinateSystem(extent = {{-240, -140}, {260, 140}})));
end GeneratorSet;
