"""What a Monte Carlo flies, and what is measured of it."""
