"""Events: the moments in a flight at which a condition passes through zero."""
