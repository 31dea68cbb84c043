"""Positions in, numbers out. Simulated and measured axons go through the same code."""
