"""A small just-in-time compiler for the solver's kernel, built on LLVM."""
