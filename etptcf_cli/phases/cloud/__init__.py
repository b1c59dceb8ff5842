"""Cloud and shadow curves."""
