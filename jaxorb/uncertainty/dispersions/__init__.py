"""Errors in a mission's inputs, and their random draws."""
