"""Orbital elements, the RTN frame, relative orbital elements and quaternions."""
