"""The errors of analytic models against a numerical truth."""
