"""Showing results: JSON, tables, CSV and plots."""
