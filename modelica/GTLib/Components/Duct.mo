within GTLib.Components;
model Duct "A pressure loss that goes with the square of the flow"
  extends Interfaces.Restriction(m_flow(start = m_flow_design));
  parameter Types.PressureDifference dp_design "Pressure loss at the design point";
  parameter Types.MassFlow m_flow_design "Mass flow at the design point";
  parameter Types.Pressure p_design "Inlet pressure at the design point";
  parameter Types.Temperature T_design "Temperature at the design point";
  parameter Boolean followsDensity = true "Whether the loss also goes with T/p, as in turbulent flow";
  parameter Types.Deviation d_loss = 0 "Health: pressure loss";
equation
  m_flow = m_flow_design*Interfaces.signedRoot((inlet.p - outlet.p)/(dp_design*(1 + d_loss)))
    *(if followsDensity then sqrt(p/p_design*T_design/T) else 1);
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 35}, {100, -35}}, fillColor = {213, 235, 255}, fillPattern = FillPattern.Solid)}));
end Duct;
