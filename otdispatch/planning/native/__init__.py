"""Turns plain Python into machine code, which LLVM makes in a fraction of a second at each start."""
