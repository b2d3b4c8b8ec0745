within GTLib.Components;
model Shaft "A rigid rotor: all that is joined to it turns through the same angle"
  outer Environment env "Ambient air and fuel";
  parameter Types.Inertia J "Of the shaft and all that turns with it";
  parameter Types.Speed n_start "Speed at the design point";

  Interfaces.Flange flange_a "One end"
    annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  Interfaces.Flange flange_b "The other end"
    annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
  Interfaces.RealOutput n(unit = "rev/min", start = n_start, nominal = n_start) "Speed"
    annotation (Placement(transformation(origin = {0, -60}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
  Types.Angle phi(start = 0, fixed = true, nominal = 1e3, stateSelect = StateSelect.prefer) "Angle";
  Types.AngularVelocity w(start = n_start*Types.rpm, stateSelect = StateSelect.prefer) "Angular velocity";
initial equation
  if env.steadyStart then
    der(w) = 0;
  else
    w = n_start*Types.rpm;
  end if;
equation
  flange_a.phi = phi;
  flange_b.phi = phi;
  der(phi) = w;
  J*der(w) = flange_a.tau + flange_b.tau;
  n = w/Types.rpm;
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 10}, {100, -10}}, fillColor = {160, 160, 160}, fillPattern = FillPattern.Solid),
    Rectangle(extent = {{-35, 50}, {35, -50}}, fillColor = {192, 192, 192}, fillPattern = FillPattern.Solid),
    Text(extent = {{-150, 100}, {150, 60}}, textString = "%name", textColor = {0, 0, 255})}));
end Shaft;
