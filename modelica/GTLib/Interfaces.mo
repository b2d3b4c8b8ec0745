within GTLib;
package Interfaces "Connectors, and the part that all flow components share"
  connector GasPort "Gas of one composition, with its flows of mass, energy and burnt fuel"
    Types.Pressure p "Pressure";
    flow Types.MassFlow m_flow "Mass flow into the component";
    Types.Temperature T "Temperature";
    flow Types.Power H_flow "Energy flow into the component, with the enthalpy of formation";
    Types.FuelFraction f "Mass fraction of burnt fuel: 1/(1 + lambda*stoichiometric ratio), 0 for air";
    flow Types.FuelFlow mf_flow "Flow of burnt fuel into the component";
  end GasPort;

  connector StatePort "A port whose component sets p, T and f. Join any number of flow ports to it"
    extends GasPort;
    annotation (
      Icon(graphics = {Ellipse(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 127, 255},
        fillColor = {0, 127, 255}, fillPattern = FillPattern.Solid)}),
      Diagram(graphics = {Ellipse(extent = {{-40, 40}, {40, -40}}, lineColor = {0, 127, 255},
        fillColor = {0, 127, 255}, fillPattern = FillPattern.Solid)}));
  end StatePort;

  connector FlowPort "A port whose component sets the flows. Join it to one state port"
    extends GasPort;
    annotation (
      Icon(graphics = {Ellipse(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 127, 255},
        fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}),
      Diagram(graphics = {Ellipse(extent = {{-40, 40}, {40, -40}}, lineColor = {0, 127, 255},
        fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
  end FlowPort;

  connector Flange "The end of a shaft"
    Types.Angle phi "Angle";
    flow Types.Torque tau "Torque on the component";
    annotation (
      Icon(graphics = {Ellipse(extent = {{-100, 100}, {100, -100}},
        fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid)}),
      Diagram(graphics = {Ellipse(extent = {{-40, 40}, {40, -40}},
        fillColor = {95, 95, 95}, fillPattern = FillPattern.Solid)}));
  end Flange;

  connector RealInput = input Real "A signal that comes in"
    annotation (
      Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}, {-100, 100}},
        lineColor = {0, 0, 127}, fillColor = {0, 0, 127}, fillPattern = FillPattern.Solid)}),
      Diagram(graphics = {
        Polygon(points = {{0, 50}, {100, 0}, {0, -50}, {0, 50}},
          lineColor = {0, 0, 127}, fillColor = {0, 0, 127}, fillPattern = FillPattern.Solid),
        Text(extent = {{-150, 120}, {150, 60}}, textString = "%name")}));

  connector RealOutput = output Real "A signal that goes out"
    annotation (
      Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}, {-100, 100}},
        lineColor = {0, 0, 127}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}),
      Diagram(graphics = {
        Polygon(points = {{-100, 50}, {0, 0}, {-100, -50}, {-100, 50}},
          lineColor = {0, 0, 127}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid),
        Text(extent = {{-150, 120}, {150, 60}}, textString = "%name")}));

  connector BooleanInput = input Boolean "A switch signal that comes in"
    annotation (
      Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}, {-100, 100}},
        lineColor = {255, 0, 255}, fillColor = {255, 0, 255}, fillPattern = FillPattern.Solid)}),
      Diagram(graphics = {Polygon(points = {{0, 50}, {100, 0}, {0, -50}, {0, 50}},
        lineColor = {255, 0, 255}, fillColor = {255, 0, 255}, fillPattern = FillPattern.Solid)}));

  partial model TwoPort "A component without storage between two gas states"
    outer Components.Environment env "Ambient air and fuel";
    FlowPort inlet "Upstream in normal running"
      annotation (Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
    FlowPort outlet "Downstream in normal running"
      annotation (Placement(transformation(extent = {{90, -10}, {110, 10}})));
    annotation (Icon(graphics = {
      Text(extent = {{-150, 150}, {150, 110}}, textString = "%name", textColor = {0, 0, 255})}));
  end TwoPort;

  partial model Restriction "Passes gas on as it is. What extends it gives the mass flow"
    extends TwoPort;
    parameter Boolean reversible = true "Whether gas may flow from the outlet to the inlet";
    Types.MassFlow m_flow "Mass flow from the inlet to the outlet";
    Types.Pressure p "Upstream pressure";
    Types.Temperature T "Upstream temperature";
    Types.FuelFraction f "Upstream fraction of burnt fuel";
  equation
    p = if reversible then max(inlet.p, outlet.p) else inlet.p;
    T = if reversible and noEvent(outlet.p > inlet.p) then outlet.T else inlet.T;
    f = if reversible and noEvent(outlet.p > inlet.p) then outlet.f else inlet.f;
    inlet.m_flow = m_flow;
    inlet.H_flow = m_flow*Medium.enthalpy(T, f, env.water, env.gas);
    inlet.mf_flow = m_flow*f;
    inlet.m_flow + outlet.m_flow = 0;
    inlet.H_flow + outlet.H_flow = 0;
    inlet.mf_flow + outlet.mf_flow = 0;
    assert(reversible or inlet.p >= outlet.p,
      getInstanceName() + ": the pressure is higher at the outlet than at the inlet, and the flow cannot reverse");
  end Restriction;

  function signedRoot "The square root with the sign of x, and with a finite slope at zero"
    input Real x(unit = "1") "A pressure drop, as a part of its usual value";
    output Real y(unit = "1") "Within 0.003 % of the root for |x| > 0.01";
  algorithm
    y := x/sqrt(sqrt(x*x + 1e-8));
  end signedRoot;
end Interfaces;
