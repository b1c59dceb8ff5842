"""Result files, and the writing of any file."""
