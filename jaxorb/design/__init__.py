"""Where the satellites of a formation should start."""
