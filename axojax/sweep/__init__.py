"""Plan, run, checkpoint, resume and submit sweeps."""
