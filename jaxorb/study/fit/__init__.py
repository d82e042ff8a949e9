"""`jaxorb fit`: orbit determination, from files to a report."""
