"""Reading a table of particle sizes."""
