"""Machine code for this computer, through its C++ compiler, which takes seconds where Numba takes a minute.

A model has fixed sizes, and goes through `codegen.c`. The filter serves all models, so its arrays are
sized as it runs: `loops` prints it as C++, whose templates work out the types.
"""
