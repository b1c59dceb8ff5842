"""The stable phases of a parent at given temperatures and densities."""
