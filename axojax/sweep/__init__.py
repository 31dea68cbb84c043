"""Running sweeps: what is asked for, running it here, and running it on a cluster."""
