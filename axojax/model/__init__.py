"""One axon, one step. Lengths are in nm, times in s and forces in pN."""
