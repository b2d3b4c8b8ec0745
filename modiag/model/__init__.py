"""The flat scalar DAE: expressions, functions and their derivatives."""
