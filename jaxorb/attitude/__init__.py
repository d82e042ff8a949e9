"""Rigid bodies, surface plates, torques and pointing laws."""
