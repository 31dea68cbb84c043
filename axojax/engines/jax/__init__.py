"""One axon, one step, as the paper states it. This engine defines the model."""
