within GTLib.Components;
model HeatSoak "Metal that stores heat from the gas of a volume"
  outer Environment env "Ambient air and fuel";
  parameter Types.HeatCapacity C "Heat capacity of the metal";
  parameter Types.Conductance G "From the gas to the metal";
  parameter Types.Temperature T_start "Temperature of the metal at the design point";

  Interfaces.FlowPort port "To the volume"
    annotation (Placement(transformation(extent = {{-10, 90}, {10, 110}})));
  Types.Temperature T(start = T_start, nominal = T_start, stateSelect = StateSelect.prefer) "Of the metal";
initial equation
  if env.steadyStart then
    der(T) = 0;
  else
    T = T_start;
  end if;
equation
  port.m_flow = 0;
  port.mf_flow = 0;
  port.H_flow = G*(port.T - T);
  der(T) = port.H_flow/C;
  annotation (Icon(graphics = {
    Line(points = {{0, 100}, {0, 50}}, color = {191, 0, 0}),
    Rectangle(extent = {{-80, 50}, {80, -50}}, fillColor = {192, 192, 192}, fillPattern = FillPattern.Backward),
    Text(extent = {{-150, -60}, {150, -100}}, textString = "%name", textColor = {0, 0, 255})}));
end HeatSoak;
