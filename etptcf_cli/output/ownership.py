"""Telling the files that etptcf wrote from everyone else's. When in doubt, a file is not ours.

A plot carries our name in its metadata. A table is known by its header, since a mark inside it would break the scripts
that read it.
"""

import csv
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal, TypeAlias

from etptcf_cli.output.tables import Table, columns_of

Format: TypeAlias = Literal["hdf5", "csv", "json", "png", "pdf", "svg", "toml"]

CREATOR = "etptcf, with Matplotlib"

_MARK = rb"(tEXtSoftware\0|/Creator \(|<dc:title>)" + CREATOR.encode()
_SIGNS_OF_AN_EDITOR = b"/CreationDate", b"/ModDate", b"<dc:date>", b"inkscape:version"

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


def _is_result(path: Path) -> bool:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        return bool({"format_version", "command", "config", "complete"} <= file.attrs.keys())


def _declared_column() -> str:
    """A pattern for the name of any column of the tables that this command knows."""
    from etptcf_cli.output.points import ParentNodes

    kinds: list[type] = [ParentNodes, Table]
    for kind in kinds:
        kinds += kind.__subclasses__()
    names = {column.name for kind in kinds for column in columns_of(kind, every_unit=True)}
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


def _has_our_mark(path: Path) -> bool:
    """Whether a picture has our name in its metadata, and no sign that an editor has saved it since."""
    contents = path.read_bytes()
    is_edited = contents.count(b"%%EOF") > 1 or any(sign in contents for sign in _SIGNS_OF_AN_EDITOR)
    return not is_edited and bool(re.search(_MARK, contents))


_RECOGNISERS: dict[Format, Callable[[Path], bool]] = {
    "hdf5": _is_result,
    "csv": _is_table,
    "json": _is_list_of_claims,
    "png": _has_our_mark,
    "pdf": _has_our_mark,
    "svg": _has_our_mark,
    "toml": lambda path: False,  # a config is there to be edited, which makes it the user's
}


def is_ours(path: Path, form: Format) -> bool:
    """Whether etptcf wrote this file in that format. One that cannot be read may be a broken copy of anything."""
    try:
        return _RECOGNISERS[form](path)
    except (OSError, ValueError, KeyError, RuntimeError, AttributeError, OverflowError, csv.Error):
        return False
