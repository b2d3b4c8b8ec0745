within GTLib.Components;
model Compressor "Axial compressor with guide vanes, and ports for cooling and bleed air"
  extends Turbomachine;
  parameter Maps.Generic.Compressor map "The map: give its fields the tables of your own machine";
  parameter Types.Deviation d_pr = 0 "Health: pressure rise of the speed lines, and so of the surge line";
  parameter Integer nCooling(min = 0) = 0 "Number of cooling ports";
  parameter Types.Fraction coolingPosition[nCooling] = fill(1, nCooling)
    "Where each is: its pressure is the inlet's times PR to this power";
  parameter Integer nBleed(min = 0) = 0 "Number of bleed ports";
  parameter Types.Fraction bleedPosition[nBleed] = fill(0.5, nBleed) "Where each is, in the same way";
  parameter Boolean hasGuideVanes = false "Whether the vanes' angle is an input";
  parameter Real flowPerDegree(unit = "1/deg") = 0.008 "Part of the flow lost as the vanes close";
  parameter Real risePerDegree(unit = "1/deg") = 0.007 "Part of the pressure rise lost as the vanes close";
  parameter Real lossPerDegree2(unit = "1/deg2") = 4e-5 "Part of the efficiency lost, by the angle's square";

  Interfaces.StatePort cooling[nCooling] "Air for the turbines"
    annotation (Placement(transformation(extent = {{40, 45}, {60, 65}})));
  Interfaces.StatePort bleed[nBleed] "Air to blow off"
    annotation (Placement(transformation(extent = {{-10, 60}, {10, 80}})));
  Interfaces.RealInput guideVanes(unit = "deg") if hasGuideVanes "How far the vanes are closed from the design angle"
    annotation (Placement(transformation(origin = {-70, 100}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
  Interfaces.RealOutput speedSignal(unit = "1") "Corrected speed, over that of the design point"
    annotation (Placement(transformation(origin = {-60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
  Interfaces.RealOutput flowSignal(unit = "kg/s") "Mass flow at the inlet"
    annotation (Placement(transformation(origin = {60, -100}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
  Types.Temperature T_out "Temperature of the air delivered, within 0.5 K";
  Maps.Reading reading(
    map = map,
    speed = speed,
    rise = (PR - 1)/((PR_design - 1)*(1 + d_pr)*(1 - risePerDegree*angle)),
    belowBeta = "beyond the choke line",
    aboveBeta = "beyond the surge line") "The point on the map";
protected
  Interfaces.RealInput angle(unit = "deg") "Of the guide vanes";
  Types.Temperature T_ideal "Temperature after an isentropic compression";
  Types.SpecificEnergy h_ideal "Enthalpy after an isentropic compression";
  Types.SpecificEnergy h_out "Enthalpy of the air delivered";
equation
  connect(guideVanes, angle);
  if not hasGuideVanes then
    angle = 0;
  end if;
  PR = outlet.p/inlet.p;
  beta = reading.beta;
  correctedFlow = reading.massFlow*(1 - flowPerDegree*angle)*(1 + d_flow);
  eta = eta_design*reading.efficiency*(1 - lossPerDegree2*angle^2)*(1 + d_eta);

  T_ideal = Medium.isentropicTemperature(inlet.T, PR, inlet.f, env.water, env.gas);
  h_ideal = Medium.enthalpy(T_ideal, inlet.f, env.water, env.gas);
  h_out = h_in + (h_ideal - h_in)/eta;
  T_out = T_ideal + (h_out - h_ideal)/Medium.heatCapacity(T_ideal + 0.5*(T_ideal - inlet.T)*(1/eta - 1),
    inlet.f, env.water, env.gas);
  // The ports lie on the polytropic line from the inlet to the outlet.
  for k in 1:nCooling loop
    cooling[k].p = inlet.p*PR^coolingPosition[k];
    cooling[k].T = inlet.T*(T_out/inlet.T)^coolingPosition[k];
    cooling[k].f = inlet.f;
  end for;
  for k in 1:nBleed loop
    bleed[k].p = inlet.p*PR^bleedPosition[k];
    bleed[k].T = inlet.T*(T_out/inlet.T)^bleedPosition[k];
    bleed[k].f = inlet.f;
  end for;

  outlet.m_flow = -(m_flow + sum(cooling.m_flow) + sum(bleed.m_flow));
  outlet.mf_flow = -(inlet.mf_flow + sum(cooling.mf_flow) + sum(bleed.mf_flow));
  outlet.H_flow = outlet.m_flow*h_out;
  P = -(inlet.H_flow + outlet.H_flow + sum(cooling.H_flow) + sum(bleed.H_flow));
  flange.tau = P/(eta_mechanical*w);
  speedSignal = speed;
  flowSignal = m_flow;
  assert(eta < 1, getInstanceName() + ": the efficiency is over 1; d_eta is a fraction, not a percentage");
  annotation (Icon(graphics = {
    Line(points = {{0, -60}, {0, -100}}, thickness = 1),
    Polygon(points = {{-100, 95}, {100, 35}, {100, -35}, {-100, -95}, {-100, 95}},
      fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid)}));
end Compressor;
