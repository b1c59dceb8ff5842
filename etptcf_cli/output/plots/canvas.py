"""What needs matplotlib itself: its settings, fonts for any letters, and files that are the same every time."""

import contextlib
import io
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from etptcf_cli.errors import InputError
from etptcf_cli.output.files import CREATOR, Format, Outputs

_PLACEHOLDERS = "Last Resort"  # the font of boxes, which has every letter


_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "etptcf",
}


def with_settings() -> AbstractContextManager[None]:
    return rc_context(_SETTINGS)


class NotebookFigure(Figure):
    """A figure that a notebook shows by itself, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        with with_settings():
            buffer = io.BytesIO()
            self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


def _lacking(letters: set[str], font_file: str) -> set[str]:
    with contextlib.suppress(OSError, RuntimeError):
        known = font_manager.get_font(font_file).get_charmap()
        return {letter for letter in letters if ord(letter) not in known}
    return letters


def add_fallback_fonts(figure: Figure) -> str:
    """Give each text the installed fonts that it needs. Returns the letters that none has."""
    missing: set[str] = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        letters = _lacking(set(text.get_text()) - {"\n"}, font_manager.findfont(text.get_fontproperties()))
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
            if not letters:
                break
            if not font.name.startswith(_PLACEHOLDERS) and (fewer := _lacking(letters, font.fname)) != letters:
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), font.name])))
                letters = fewer
        missing |= letters
    return "".join(sorted(missing))


_METADATA: dict[Format, dict[str, str | None]] = {
    "png": {"Software": CREATOR},
    "pdf": {"Creator": CREATOR, "CreationDate": None},
    "svg": {"Creator": CREATOR, "Date": None},
}


def format_of(path: Path) -> Format:
    for form in _METADATA:
        if path.suffix.lower() == f".{form}":
            return form
    raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg.")


def save(figure: Figure, path: Path, outputs: Outputs, warn: Callable[[str], None] = warnings.warn) -> Path:
    form, buffer = format_of(path), io.BytesIO()
    missing = "" if form == "svg" else add_fallback_fonts(figure)  # SVG keeps text as text, for the viewer's fonts
    if missing:
        warn(
            f"No installed font has the letters {missing[:20]}, so the plot shows boxes for them. "
            "Install one that does, such as Noto Sans CJK, or draw an SVG file."
        )
    with with_settings(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # which was just said in fewer words
        figure.savefig(buffer, format=form, dpi=200, metadata=_METADATA[form])
    return outputs.write(path, form, buffer.getvalue())
