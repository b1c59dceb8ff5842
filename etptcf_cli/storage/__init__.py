"""Record files, and the writing of any file."""
