"""What is read from a result folder: the Dataset, summaries and exports."""
