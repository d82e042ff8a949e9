"""Batching, threads and derivatives around the integrators."""
