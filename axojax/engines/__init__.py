"""The engines, which step an axon. JAX defines the model, and Numba is its twin for a CPU."""
