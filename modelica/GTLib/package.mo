within ;
package GTLib "Gas turbine components and engines for performance calculation and diagnosis"
  annotation (
    version = "0.1.0",
    Icon(graphics = {
      Polygon(points = {{-90, 60}, {-20, 25}, {-20, -25}, {-90, -60}, {-90, 60}},
        fillColor = {170, 213, 255}, fillPattern = FillPattern.Solid),
      Polygon(points = {{90, 60}, {20, 25}, {20, -25}, {90, -60}, {90, 60}},
        fillColor = {255, 170, 120}, fillPattern = FillPattern.Solid),
      Line(points = {{-20, 0}, {20, 0}}, thickness = 1)}),
    Documentation(info = "<html>
<p>An engine is a chain in which components that hold a gas state (volumes, the intake, the exhaust)
alternate with components that set a flow (compressor, combustor, turbines, ducts, valves). It needs one
<code>inner GTLib.Components.Environment env</code>. Start from a model in <code>Examples</code>.</p>
<p>The maps are generic, and scaled to each machine's design point. They are no manufacturer's data.</p>
</html>"));
end GTLib;
