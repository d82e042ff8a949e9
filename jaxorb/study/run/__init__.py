"""`jaxorb run`: a file or folder for each step of a scenario."""
