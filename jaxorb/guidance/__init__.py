"""Transfers from one formation to another."""
