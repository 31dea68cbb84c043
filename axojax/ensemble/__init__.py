"""Many axons: which ones a sweep has, stepping them in batches, and their records."""
