within GTLib.Components;
model Governor "PI control of a speed, through the lags of a valve positioner and of the fuel system"
  outer Environment env "Ambient air and fuel";
  parameter Real y_design "Output at the design point, such as a flow of fuel";
  parameter Types.Speed n_design "Speed at the design point";
  parameter Types.Ratio k = 5 "Gain: relative change of the output for a relative error of the speed";
  parameter Types.Time Ti = 4 "Integral time";
  parameter Types.Ratio least = 0.1 "Least output, over y_design";
  parameter Types.Ratio most = 1.3 "Greatest output, over y_design";
  parameter Types.Time T_valve = 0.07 "Time constant of the valve positioner";
  parameter Types.Time T_fuel = 0.1 "Time constant of the flow behind the valve";

  Interfaces.RealInput n_set(unit = "rev/min") "Speed wanted"
    annotation (Placement(transformation(origin = {110, 40}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Interfaces.RealInput n(unit = "rev/min") "Speed measured"
    annotation (Placement(transformation(origin = {110, -40}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Interfaces.RealOutput y(start = y_design) "The flow of fuel, or what else it controls"
    annotation (Placement(transformation(origin = {-110, 0}, extent = {{-10, -10}, {10, 10}}, rotation = 180)));
  Types.Ratio error "Speed wanted less speed measured, over n_design";
  Types.Ratio integral(start = 1) "Integral part of the demand";
  Types.Ratio demand(start = 1) "Output demanded, over y_design, within its limits";
  Types.Ratio valve(start = 1) "Position of the valve, over that of the design point";
  Types.Ratio delivered(start = 1) "Output, over y_design";
initial equation
  if env.steadyStart then
    // The same as rates of zero, but without the limits, at which Newton's method has no slope.
    error = 0;
    valve = integral;
    delivered = integral;
  else
    integral = 1;
    valve = 1;
    delivered = 1;
  end if;
equation
  error = (n_set - n)/n_design;
  demand = min(max(k*error + integral, least), most);
  // Within the limits this is k*error/Ti. At a limit the integral stops there, and does not wind up.
  der(integral) = (demand - integral)/Ti;
  der(valve) = (demand - valve)/T_valve;
  der(delivered) = (valve - delivered)/T_fuel;
  y = y_design*delivered;
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 0, 127},
      fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
    Text(extent = {{-70, 50}, {70, -50}}, textString = "PI"),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Governor;
