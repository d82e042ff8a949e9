"""Checks against outside answers. `python -m validation` runs them, and each also runs alone as its docstring says."""
