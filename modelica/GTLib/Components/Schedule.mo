within GTLib.Components;
block Schedule "Goes from one value to another over a range of its input, with a continuous slope"
  parameter Real u_low "Input up to which the output is y_low";
  parameter Real u_high "Input from which the output is y_high";
  parameter Real y_low = 1 "Output at low inputs";
  parameter Real y_high = 0 "Output at high inputs";

  Interfaces.RealInput u "What the schedule follows"
    annotation (Placement(transformation(extent = {{-120, -10}, {-100, 10}})));
  Interfaces.RealOutput y "What it sets"
    annotation (Placement(transformation(extent = {{100, -10}, {120, 10}})));
protected
  Types.Fraction x "How far the input is through the range";
equation
  x = min(max((u - u_low)/(u_high - u_low), 0), 1);
  y = y_low + (y_high - y_low)*x^2*(3 - 2*x);
  annotation (Icon(graphics = {
    Rectangle(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 0, 127},
      fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
    Line(points = {{-80, 55}, {-20, 55}, {20, -55}, {80, -55}}, color = {0, 0, 127}, smooth = Smooth.Bezier),
    Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
end Schedule;
