"""From the syntax tree of a flat model to scalar equations."""
