"""Errors, units, safe writes and compiling. Nothing here knows of axons."""
