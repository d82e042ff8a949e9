"""The force interface, and a file for each force."""
