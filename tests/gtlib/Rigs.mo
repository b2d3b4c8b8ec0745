package Rigs "Single components between known boundaries"
  import GTLib.Components;

  model Filling "Hot exhaust into a closed vessel of air"
    inner Components.Environment env(steadyStart = false);
    Components.FlowSource source(m_flow = 0.5, T = 1400, f = 0.03);
    Components.Volume vessel(V = 2, p_start = 1e5, T_start = 300);
  equation
    connect(source.port, vessel.port);
  end Filling;

  model Restrictions "The pressure on one side rises through that on the other"
    inner Components.Environment env(RH = 0);
    Components.PressureSource left(p = 2e5*time, T = 300);
    Components.PressureSource right(p = 2e5, T = 400);
    Components.Valve valve(A = 0.01, opening = 0.5);
    Components.Duct duct(dp_design = 1e5, m_flow_design = 3, p_design = 3e5, T_design = 300);
  equation
    connect(left.port, valve.inlet);
    connect(left.port, duct.inlet);
    connect(valve.outlet, right.port);
    connect(duct.outlet, right.port);
  end Restrictions;

  model Soaking
    inner Components.Environment env(steadyStart = false);
    Components.PressureSource gas(T = 900);
    Components.HeatSoak metal(C = 1e4, G = 500, T_start = 300);
  equation
    connect(gas.port, metal.port);
  end Soaking;

  model Burning "The flame is lit after one second"
    inner Components.Environment env(steadyStart = false);
    Components.PressureSource air(p = 1e6, T = 600);
    Components.Combustor combustor(m_flow_design = 10, p_design = 1e6, T_design = 600, eta_design = 1,
      loss_design = 0.2, hasIgnition = true, m_fuel = 0.2);
    Components.Volume flame(V = 0.1, p_start = 8e5, T_start = 600);
    Components.Valve throat(A = 0.01, opening = 1);
    Components.PressureSource ambient;
  equation
    combustor.ignition = time > 1;
    connect(air.port, combustor.inlet);
    connect(combustor.outlet, flame.port);
    connect(flame.port, throat.inlet);
    connect(throat.outlet, ambient.port);
  end Burning;

  model Pipeline "A constant torque drives a pipeline compressor"
    inner Components.Environment env(steadyStart = false);
    Components.TorqueLoad drive(torque = -1e7/(6000*GTLib.Types.rpm));
    Components.Shaft shaft(J = 20, n_start = 5700);
    Components.CompressorLoad load(P_design = 1e7, n_design = 6000, PR_design = 1.5, PR = 1.5);
  equation
    connect(drive.flange, shaft.flange_a);
    connect(shaft.flange_b, load.flange);
  end Pipeline;

  model Saturating "The speed is too low for 100 s, and then too high"
    inner Components.Environment env(steadyStart = false);
    Components.Governor governor(y_design = 2, n_design = 1000, n_set = 1000, n = if time < 100 then 900 else 1010);
  end Saturating;

  record OwnMap "Parabolas on uneven knots, which the interpolation must give exactly"
    extends GTLib.Maps.Map(
      speed = {60, 80, 90, 100, 115},
      beta = {1, 2, 4, 5},
      pressureRatio = {{1 + n/100*(4 + b + 0.1*b^2) for b in {1, 2, 4, 5}} for n in {60, 80, 90, 100, 115}},
      massFlow = {{n^2*(1 - 0.004*b^2) for b in {1, 2, 4, 5}} for n in {60, 80, 90, 100, 115}},
      efficiency = {{80 - (b - 3)^2 - (n/20 - 5)^2 for b in {1, 2, 4, 5}} for n in {60, 80, 90, 100, 115}},
      designSpeed = 100,
      designBeta = 3);
  end OwnMap;

  model Compressing "At 95 % speed, against a rising pressure"
    inner Components.Environment env(steadyStart = false);
    parameter OwnMap own;
    Components.PressureSource ambient;
    Components.PressureSource receiver(p = 101325*time);
    Components.Compressor compressor(map = own, m_flow_design = 20, PR_design = 12, eta_design = 0.85,
      n_design = 10000, p_design = 101325, T_design = 288.15);
    Components.Shaft shaft(J = 1e15, n_start = 9500);
  equation
    connect(ambient.port, compressor.inlet);
    connect(compressor.outlet, receiver.port);
    connect(compressor.flange, shaft.flange_a);
  end Compressing;
end Rigs;
