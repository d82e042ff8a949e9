"""Initial states by gradient, through the full dynamics."""
