"""The result folder on disk: its plan, arrays, checkpoints, locks and older formats."""
