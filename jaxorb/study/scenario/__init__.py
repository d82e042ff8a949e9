"""The schema of a scenario. Nothing here imports JAX, so bad input is refused at once."""
