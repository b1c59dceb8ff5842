"""Configs, size tables and result files."""
