"""Sentences on a terminal."""

import textwrap


def wrapped(sentence: str, columns: int) -> str:
    """Between words, and never between a number and its per cent sign."""
    tied = sentence.replace(" %", "\xa0%")
    return textwrap.fill(tied, columns, break_long_words=False, break_on_hyphens=False).replace("\xa0%", " %")
