within GTLib.Components;
model Valve "A throat of variable area, which chokes"
  extends Interfaces.Restriction;
  parameter Types.Area A "Effective area when fully open";
  parameter Types.Fraction leak = 0 "Health: part of that area that stays open when the valve is shut";

  Interfaces.RealInput opening(unit = "1") "From 0, shut, to 1, fully open"
    annotation (Placement(transformation(origin = {0, 70}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
protected
  // For gamma = 1.4. Exhaust gas, with 1.3, passes 2.5 % less.
  constant Types.Ratio chokingDrop = 0.4717 "Pressure drop over the upstream pressure at which the throat chokes";
  constant Types.Ratio chokedFlow = 0.6847 "Then m_flow*sqrt(R*T)/(A*p)";
  Types.Ratio drop "Pressure drop over that at which the throat chokes, from -1 to 1";
equation
  drop = min(max((inlet.p - outlet.p)/(chokingDrop*p), -1), 1);
  // A quarter of an ellipse is within 1 % of the isentropic nozzle's curve.
  m_flow = A*(leak + (1 - leak)*opening)*chokedFlow*Interfaces.signedRoot(drop)*sqrt(2 - abs(drop))
    *p/sqrt(Medium.gasConstant(f, env.water, env.gas)*T);
  assert(opening > -1e-6 and opening < 1 + 1e-6, getInstanceName() + ": the opening must be from 0 to 1");
  annotation (Icon(graphics = {
    Line(points = {{0, 60}, {0, 0}}),
    Polygon(points = {{-100, 50}, {100, -50}, {100, 50}, {-100, -50}, {-100, 50}},
      fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
end Valve;
