"""Numerical propagation: `propagate`, its dynamics and its burns."""
