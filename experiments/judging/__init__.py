"""The runs behind the figures, the paper's claims, and how they are judged."""
