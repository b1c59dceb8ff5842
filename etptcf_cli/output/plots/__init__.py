"""Figures, with a file for each view. They are imported only when one is drawn, since matplotlib is slow to start."""
