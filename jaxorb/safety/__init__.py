"""Closest approach, passive safety and missed burns."""
