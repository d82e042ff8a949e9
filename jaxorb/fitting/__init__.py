"""Least squares for any model."""
