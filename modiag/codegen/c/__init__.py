"""Generated modules and their runtime as C99.

This translates the loops and small array expressions that Numba compiles too, so both languages have
one source. Every array gets a fixed size, a closure becomes a function of its own, and an exception
becomes the flag `self->failed`. Whatever is outside that subset raises `Untranslatable`.
"""
