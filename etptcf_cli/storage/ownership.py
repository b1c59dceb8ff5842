"""Telling the files that etptcf wrote from everyone else's. When in doubt, a file is not ours.

Plots carry our name in their metadata. Those of release 0.1 do not, and are known by their unusual page size. A table
is known by its header, since a mark inside it would break the scripts that read it.
"""

import csv
import json
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Literal, TypeAlias

Format: TypeAlias = Literal["hdf5", "csv", "json", "png", "pdf", "svg", "toml"]

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
CREATOR = "etptcf, with Matplotlib"

_PAGE_WIDTHS, _PAGE_HEIGHT, _LEGEND_ROW, _DPI = (4.6, 7.2), 3.9, 0.17, 200  # of release 0.1, in inches
_POINTS_PER_INCH = 72
_METADATA_BYTES = 4096  # the metadata of a PNG or SVG file is at its start

_PHASE_COLUMN = (
    r"(cloud_|shadow_(\d_)?|phase_\d+_)?"
    r"(density|(packing|volume)_fraction|(mean|std)_sigma|mean_dipole|chain_length_[ab])"
)
# The columns of the first releases. Those that were declared since come after them.
_HEADERS = (
    "(temperature_k,)?temperature,parent_density,parent_packing_fraction,pressure,stable,kind,branch,phase_count"
    f"(,{_PHASE_COLUMN})+(,free_energy_excess,energy,stability)?",
    r"temperature,parent_density,phase,density,sigma,(fraction,parent_fraction(,dipole)?|distribution,parent_distribution)",
    "temperature,density,sigma,weight,mu_excess,kappa_a,kappa_b(,dipole)?",
    "temperature,site,term,sigma,amplitude,rate",
    r"(temperature_k,)?temperature,density,packing_fraction,separated_share,"
    r"(too_dense,converged,on_grid|share_past_cut(,interval_low,interval_high)?(,supernatant_\w+){5}(,sediment_\w+){5})",
    "(temperature_k,)?(share,temperature,density,packing_fraction,kind,branch"
    "|temperature,packing_fraction,core,material_share,separated)",
    "claim,computed,holds",
    r"([a-z]+\.\w+,)+(\w+,)*status,reason,file",
)


def is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    except (OSError, ValueError):
        return False


def _is_result(path: Path) -> bool:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return bool({"format_version", "command", "config", "complete"} <= file.attrs.keys())


def _declared_column() -> str:
    """A pattern for the name of any column of any table."""
    from etptcf_cli.records import points, shares, tables

    kinds: list[type] = [points.ParentNodes, shares.MaterialBySize, tables.Table]
    for kind in kinds:
        kinds += kind.__subclasses__()
    names = {column.name for kind in kinds for column in tables.columns_of(kind, every_twin=True)}
    return rf"(cloud_|shadow_(\d_)?|phase_\d+_|supernatant_|sediment_)?({'|'.join(sorted(names))})(_low|_high)?"


def _is_table(path: Path) -> bool:
    """One of our headers, over rows that nobody has added to."""
    with path.open(encoding="utf-8", newline="") as file:
        header = file.readline(100_000)
        if not re.fullmatch(f"({'|'.join(_HEADERS)})(,{_declared_column()})*(,warnings)?\n", header):
            return False
        return all(len(row) == header.count(",") + 1 for row in csv.reader(file))


def _is_list_of_claims(path: Path) -> bool:
    claims = json.loads(path.read_bytes())
    return (bool(claims) or path.read_bytes() == b"{\n\n}\n") and all(
        claim.keys() == {"holds", "numbers"} for claim in claims.values()
    )


def _has_our_page(width: float, height: float) -> bool:
    """Whether a page, in inches, is one or two columns wide and has a whole number of legend rows."""
    rows = (height - _PAGE_HEIGHT) / _LEGEND_ROW
    return any(abs(width - ours) < 0.006 for ours in _PAGE_WIDTHS) and abs(rows - max(round(rows), 0)) < 0.04


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_METADATA_BYTES)


def _is_png(path: Path) -> bool:
    start = _start(path)
    if not start.startswith(b"\x89PNG") or start[37:50] != b"tEXtSoftware\0":
        return False
    width, height = struct.unpack(">II", start[16:24])
    at_our_dpi = b"pHYs" + struct.pack(">I", round(_DPI / 0.0254)) in start
    unmarked = start[50:].startswith(b"Matplotlib") and at_our_dpi and _has_our_page(width / _DPI, height / _DPI)
    return unmarked or start[50:].startswith(CREATOR.encode())


def _is_drawing(text: bytes, page: re.Match[bytes] | None, dated: bool) -> bool:
    """Whether a vector drawing has our mark, or else is Matplotlib's, on our page and with no date."""
    if not page or dated:
        return False
    width, height = (float(points) / _POINTS_PER_INCH for points in page.groups())
    return CREATOR.encode() in text or (b"Matplotlib v" in text and _has_our_page(width, height))


def _is_pdf(path: Path) -> bool:
    text = path.read_bytes() if _start(path).startswith(b"%PDF") else b""
    page = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]", text)
    annotated = text.count(b"%%EOF") != 1  # editors append their changes
    return not annotated and _is_drawing(text, page, b"/CreationDate" in text or b"/ModDate" in text)


def _is_svg(path: Path) -> bool:
    start = _start(path)
    page = re.match(rb'<\?xml[^>]*>\s<!DOCTYPE svg[^>]*>\s<svg [^>]*viewBox="0 0 ([\d.]+) ([\d.]+)"', start)
    return _is_drawing(start, page, b"<dc:date>" in start)


_RECOGNISERS: dict[Format, Callable[[Path], bool]] = {
    "hdf5": _is_result,
    "csv": _is_table,
    "json": _is_list_of_claims,
    "png": _is_png,
    "pdf": _is_pdf,
    "svg": _is_svg,
    "toml": lambda path: False,  # a config is there to be edited, which makes it the user's
}


def is_ours(path: Path, form: Format) -> bool:
    """Whether etptcf wrote this file in that format. One that cannot be read may be a broken copy of anything."""
    try:
        return _RECOGNISERS[form](path)
    except (OSError, ValueError, KeyError, RuntimeError, AttributeError, OverflowError, csv.Error):
        return False
