"""`simulate`: a formation flown under the user's own controller."""
