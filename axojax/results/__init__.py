"""The result folder: write it, open it, summarize it."""
