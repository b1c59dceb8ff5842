"""The map of the separated share over temperature and concentration."""
