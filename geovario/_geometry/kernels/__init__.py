"""Kernels, which only compute. `_core.jit` compiles each when it is first called."""
