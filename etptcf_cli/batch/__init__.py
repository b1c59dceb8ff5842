"""Sweeps: a grid of runs, on local processes or on a cluster."""
