"""The built-in flattener: hierarchical Modelica, within a stated subset, to flat text."""
