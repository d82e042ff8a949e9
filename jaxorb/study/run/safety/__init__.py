"""The safety verdict of a run: how flights are watched, and what is said of them."""
