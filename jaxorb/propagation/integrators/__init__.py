"""The integrators and their step sizes."""
