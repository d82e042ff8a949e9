"""Closest approach, passive safety, missed burns and the verdict."""
