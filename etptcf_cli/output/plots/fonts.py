"""Fonts for the letters of users' labels that the usual font lacks, such as those of Chinese, Japanese and Korean."""

import contextlib
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_PLACEHOLDERS = "Last Resort"  # the font of boxes, which has every letter


def _lacking(letters: set[str], font_file: str) -> set[str]:
    with contextlib.suppress(OSError, RuntimeError):
        known = font_manager.get_font(font_file).get_charmap()
        return {letter for letter in letters if ord(letter) not in known}
    return letters


def add_fallbacks(figure: Figure) -> str:
    """Give each text the installed fonts that it needs. Returns the letters that none has."""
    missing: set[str] = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        letters = _lacking(set(text.get_text()) - {"\n"}, font_manager.findfont(text.get_fontproperties()))
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name) if letters else ():
            if not font.name.startswith(_PLACEHOLDERS) and (fewer := _lacking(letters, font.fname)) != letters:
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), font.name])))
                letters = fewer
        missing |= letters
    return "".join(sorted(missing))


def warnings_of(figure: Figure, form: str) -> Iterator[str]:
    if form != "svg" and (missing := add_fallbacks(figure)):  # SVG keeps text as text, for the viewer's fonts
        yield (
            f"No installed font has the letters {missing[:20]}, so the plot shows boxes for them. "
            "Install one that does, such as Noto Sans CJK, or draw an SVG file."
        )
