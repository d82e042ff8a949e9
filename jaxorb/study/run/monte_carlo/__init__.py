"""The [monte_carlo] step."""
