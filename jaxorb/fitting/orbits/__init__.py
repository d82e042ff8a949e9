"""Orbit determination from an ephemeris."""
