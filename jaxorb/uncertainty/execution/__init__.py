"""Chunks of samples dealt out to devices and clusters."""
