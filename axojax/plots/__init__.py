"""Results in; figures, pages and movies out."""
