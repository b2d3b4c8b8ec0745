model NavalTurbine "The gas generator of a two-shaft turbine, in steady running along its propeller law"
  function curve "Linear between the knots, and beyond them"
    input Real knots[7];
    input Real values[7];
    input Real x;
    output Real y;
  protected
    Integer i = 1;
  algorithm
    while i < 6 and x > knots[i + 1] loop
      i := i + 1;
    end while;
    y := values[i] + (values[i + 1] - values[i])*(x - knots[i])/(knots[i + 1] - knots[i]);
  end curve;

  constant Real cp_air(unit = "J/(kg.K)") = 1030;
  constant Real cp_gas(unit = "J/(kg.K)") = 1150;
  constant Real R(unit = "J/(kg.K)") = 287;
  constant Real LHV(unit = "J/kg") = 42.7e6;

  input Real T1(unit = "K", start = 288) "Compressor inlet temperature";
  input Real p1(unit = "bar", start = 1) "Compressor inlet pressure";
  input Real T48(unit = "K", start = 750) "Temperature between the turbines";
  input Real p48(unit = "bar", start = 2.5) "Pressure between the turbines";

  parameter Real kMc = 1 "Health: decay of the compressor, on its efficiency";
  parameter Real kMt = 1 "Health: decay of the turbine, on its flow capacity";

  // The running line of the clean engine, to be calibrated.
  parameter Real p2_knots[7](each unit = "bar") = {7, 9, 11, 13, 15, 18, 22};
  parameter Real p48_knots[7](each unit = "bar") = {1.4, 1.7, 2.1, 2.5, 3, 3.6, 4.5};
  parameter Real efficiency[7] = fill(0.82, 7) "Of the compressor";
  parameter Real capacityRatio[7] = fill(4.5, 7) "Flow capacity of the power turbine over that of the first";
  parameter Real capacity[7] = fill(400, 7) "Flow capacity of the power turbine, in kg/s sqrt(K)/bar";

  output Real T2(unit = "K", start = 650) "Compressor outlet temperature";
  output Real p2(unit = "bar", start = 13) "Compressor outlet pressure";
  output Real m_fuel(unit = "kg/s") "Flow of fuel";
  Real T4(unit = "K", start = 1100) "Firing temperature";
  Real m(unit = "kg/s") "Flow of gas";
equation
  T2 = T1*(1 + ((p2/p1)^(R/cp_air) - 1)/(kMc*curve(p2_knots, efficiency, p2)));
  cp_gas*(T4 - T48) = cp_air*(T2 - T1) "The first turbine drives the compressor";
  kMt*p2/sqrt(T4) = curve(p48_knots, capacityRatio, p48)*p48/sqrt(T48) "Both turbines pass the same flow";
  m = curve(p48_knots, capacity, p48)*p48/sqrt(T48);
  m_fuel*LHV = m*cp_gas*(T48 - T1);
end NavalTurbine;
