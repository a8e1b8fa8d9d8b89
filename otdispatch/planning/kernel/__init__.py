"""The solver's inner loops, in the subset of Python that `native/` turns into machine code.

They give the same results when they run as plain Python, which is how to debug them.
"""
