"""Orbit and attitude propagated together."""
