"""`jaxorb compare`: analytic models against a scenario's truth."""
