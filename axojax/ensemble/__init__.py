"""Many axons at once: `scan`, `vmap`, devices, and room that grows."""
