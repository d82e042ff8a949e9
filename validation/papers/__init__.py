"""The acceptance values of the papers on analytic models."""
