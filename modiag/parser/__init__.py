"""From Modelica text to the flat scalar DAE."""
