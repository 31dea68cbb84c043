"""The engines, which step an axon. JAX defines the model, and Numba and Warp are its twins."""
