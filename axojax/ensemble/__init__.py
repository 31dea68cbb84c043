"""Many axons at once, through either engine: batches, room that grows, and records."""
