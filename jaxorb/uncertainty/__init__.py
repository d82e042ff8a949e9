"""Monte Carlo, linear covariance and collision risk."""
