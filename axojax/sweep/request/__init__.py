"""What is asked for: sweep files, measured starts, and what a request means for a folder."""
