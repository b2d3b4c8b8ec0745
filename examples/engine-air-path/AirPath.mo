model AirPath "Mean-value model of the air path of a turbocharged petrol engine"
  function flowFunction "Flow through an orifice as a share of the choked flow: an ellipse, smooth at no flow"
    input Real ratio "Downstream over upstream pressure";
    input Real critical "The ratio below which the flow is choked";
    output Real share;
  protected
    Real square;
  algorithm
    square := 1 - (max(ratio - critical, 0)/(1 - critical))^2;
    share := square/(square^2 + 0.002)^0.25;
  end flowFunction;

  constant Real pi = 3.141592653589793;
  constant Real R(unit = "J/(kg.K)") = 287 "Gas constant of air";
  constant Real choked = 0.685 "Choked flow times sqrt(R T), over area and pressure";

  parameter Real A_closed(unit = "m2") = 4e-6 "Effective area of the closed throttle";
  parameter Real A_bore(unit = "m2") = 1.8e-3 "Effective area of the throttle's bore";
  parameter Real angle_closed(unit = "rad") = 0.08 "Angle of the closed plate";
  parameter Real critical = 0.53 "Pressure ratio at which the throttle chokes";
  parameter Real V_manifold(unit = "m3") = 2e-3 "Volume of the intake manifold";
  parameter Real V_swept(unit = "m3") = 2e-3 "Displacement";
  parameter Real filling = 0.89 "Volumetric efficiency, but for the residual gas and the cams";
  parameter Real filling_slope = 0.28 "Its relative rise from 200 to 400 rad/s";
  parameter Real p_residual(unit = "Pa") = 6000 "Manifold pressure at which no fresh air is drawn";
  parameter Real scavenging = 0.17 "Relative rise of the filling at 1 bar, by valve overlap";
  parameter Real cam_depth = 0.57 "Share of the filling that the intake cam gives up at part load";
  parameter Real p_cam(unit = "Pa") = 66000 "Manifold pressure at which it gives up most";
  parameter Real p_cam_width(unit = "Pa") = 32000;
  parameter Real speed_cam(unit = "rad/s") = 270 "Engine speed at which it gives up most";
  parameter Real speed_cam_width(unit = "rad/s") = 125;
  parameter Real turbo_top = 1.5 "Turbo speed at full flow with the wastegate shut";
  parameter Real W_half(unit = "kg/s") = 0.012 "Flow that gives half of that speed";
  parameter Real bypass = 0.5 "Share of the speed that an open wastegate takes";
  parameter Real turbo_lag(unit = "s") = 1.0 "Time constant of the turbocharger";
  parameter Real A_leak(unit = "m2", nominal = 1e-5) = 0 "Leak in the intake manifold";

  input Real throttle(start = 7) "Throttle position, in percent";
  input Real speed(unit = "rad/s", start = 175) "Engine speed";
  input Real wastegate(unit = "1", start = 0.6) "Wastegate opening";
  input Real T_ic(unit = "K", start = 298) "Temperature after the intercooler";
  input Real p_amb(unit = "Pa", start = 1e5) "Ambient pressure";

  output Real pic(unit = "Pa") "Intercooler pressure";
  output Real pim(unit = "Pa", start = 35000, nominal = 5e4, min = 5000) "Manifold pressure";
  output Real W(unit = "kg/s") "Air flow";
  Real turbo(start = 0.3, nominal = 1, min = 0) "Turbo speed, over that which gives a boost of 10 %";
  Real A_throttle(unit = "m2");
  Real efficiency "Volumetric efficiency";
  Real W_cylinders(unit = "kg/s");
  Real W_leak(unit = "kg/s");
equation
  // A butterfly valve, which turns by 90 degrees.
  A_throttle = A_closed + A_bore*(1 - cos(angle_closed + throttle*pi/200)/cos(angle_closed));
  W = choked*A_throttle*pic/sqrt(R*T_ic)*flowFunction(pim/pic, critical);
  W_leak = choked*A_leak*p_amb/sqrt(R*T_ic)*flowFunction(pim/p_amb, 0.53);
  // The cams are not logged, so their schedule is a part of the map of volumetric efficiency.
  efficiency = filling*(1 - p_residual/pim)*(1 + filling_slope*(speed/200 - 1) + scavenging*(pim/1e5)^2
    - cam_depth*exp(-((pim - p_cam)/p_cam_width)^2 - ((speed - speed_cam)/speed_cam_width)^2));
  // A four-stroke engine sweeps its volume once in two turns.
  W_cylinders = efficiency*V_swept*speed/(4*pi)*pim/(R*T_ic);
  V_manifold*der(pim) = R*T_ic*(W + W_leak - W_cylinders);
  // The exhaust drives the turbine, and the compressor's head goes with the square of its speed.
  turbo_lag*der(turbo) = turbo_top*(1 - bypass*wastegate)*W_cylinders^2/(W_cylinders^2 + W_half^2) - turbo;
  pic = p_amb*(1 + 0.1*turbo^2);
end AirPath;
