"""The JAX engine's twin for a CPU: the same state, draws and order of rules, file for file."""
