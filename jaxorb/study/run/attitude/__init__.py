"""The [attitude] step."""
