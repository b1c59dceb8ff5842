"""What follows from any free energy. Nothing here knows about dipoles."""
