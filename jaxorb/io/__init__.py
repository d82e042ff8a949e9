"""Orbit files: a reader or writer for each format, and interpolation between their rows."""
