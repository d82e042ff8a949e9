"""From samples to sums, distributions, probabilities and sensitivities."""
