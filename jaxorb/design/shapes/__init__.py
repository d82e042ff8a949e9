"""The shape interface, and a file for each family of shapes."""
