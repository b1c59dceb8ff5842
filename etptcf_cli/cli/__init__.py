"""The command line. Its modules import the numerical code only when a command runs."""
