"""Results in, answers out: which parameters matter, and what data say of them."""
