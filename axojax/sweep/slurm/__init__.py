"""Running a sweep on a cluster."""
