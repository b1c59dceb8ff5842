"""Figures as PNG, PDF and SVG files. The same figure always gives the same bytes."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from etptcf_cli.errors import InputError
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.ownership import CREATOR, Format
from etptcf_cli.output.plots import fonts, style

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
    for warning in fonts.warnings_of(figure, form):
        warn(warning)
    with style.styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # which was just said in fewer words
        figure.savefig(buffer, format=form, dpi=200, metadata=_METADATA[form])
    return outputs.write(path, form, buffer.getvalue())
