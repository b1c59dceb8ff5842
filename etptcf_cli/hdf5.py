"""Dataclasses as HDF5 groups, and the opening of files that may be damaged or foreign."""

import contextlib
import io
import math
import typing
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

import h5py
import msgspec
import numpy as np

from etptcf_cli.errors import InputError
from etptcf_cli.version import __version__, code_fingerprint

FORMAT_VERSION = 2


_TEXT = h5py.string_dtype()
_SIGNS_OF_DAMAGE = OSError, LookupError, TypeError, ValueError, RuntimeError, AttributeError, ArithmeticError
SCALES = {
    "sigma": "the hard-sphere diameters of the nodes",
    "dipole": "the dipoles of the nodes",
    "size": "diameters for plotting distributions",
    "site": "the site: 0 is A and 1 is B",
    "part": "0 is the supernatant and 1 the sediment",
    "bonds": "the number of bonds",
    "measure": "0 is the contact value and 1 the area",
}


def text(value: str) -> str:
    """Text that HDF5 can hold, whatever bytes a file name had."""
    return value.encode(errors="replace").decode().replace("\x00", "?")


def write_header(file: h5py.File, command: str, config: str, complete: bool) -> None:
    header = {"format_version": FORMAT_VERSION, "command": command, "config": config, "version": __version__}
    file.attrs.update(header, code=code_fingerprint(), complete=np.int8(complete))


def write_array(group: h5py.Group, name: str, values: Any, dimensions: tuple[str, ...], **attributes: str) -> None:
    """A dataset with a dimension scale on each axis. An axis that has no scale yet is numbered from 0."""
    values = np.asarray(values, order="C")
    if values.dtype.kind in "UO":
        values = values.astype(_TEXT)
    elif values.dtype == bool:
        values, attributes["dtype"] = values.astype(np.int8), "bool"  # as xarray marks it
    dataset = group.create_dataset(name, data=values)
    dataset.attrs.update(attributes)
    if dimensions == (name,):
        dataset.make_scale(name)
        return
    for axis, dimension in enumerate(dimensions):
        scale = group.get(dimension)
        if scale is None:
            about = SCALES.get(dimension, f"the {dimension.replace('_', ' ')}, numbered from 0")
            write_array(group, dimension, np.arange(values.shape[axis]), (dimension,), units="1", long_name=about)
            scale = group[dimension]
        dataset.dims[axis].attach_scale(scale)


def read_array(dataset: h5py.Dataset) -> np.ndarray:
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr()[...], dtype=str)
    return dataset[...].astype(bool) if dataset.attrs.get("dtype") == "bool" else dataset[...]


def _read_attribute(value: Any, hint: Any) -> Any:
    plain = tuple(map(str, value)) if typing.get_origin(hint) is tuple else np.asarray(value).item()
    if isinstance(plain, float) and not math.isfinite(plain):
        raise ValueError(f"an attribute is {plain}")
    return msgspec.convert(plain, hint)


def read_fields(group: h5py.Group, kind: type, **given: Any) -> Any:
    """The dataclass that a group holds. Each value must be of its field's type."""
    hints = typing.get_type_hints(kind)
    for field in fields(kind):
        if field.name in given:
            continue
        inner, *_ = typing.get_args(hints[field.name]) or (hints[field.name],)  # X, or X | None
        if field.metadata and field.name in group:
            given[field.name] = read_array(group[field.name])
        elif isinstance(inner, type) and is_dataclass(inner) and field.name in group:
            given[field.name] = read_fields(group[field.name], inner)
        elif not field.metadata and field.name in group.attrs:
            given[field.name] = _read_attribute(group.attrs[field.name], hints[field.name])
        elif field.default is MISSING:
            raise ValueError(f"{group.name.rstrip('/')}/{field.name} is missing")
    return kind(**given)


@contextlib.contextmanager
def opened(source: Path | bytes, name: str) -> Iterator[h5py.File]:
    """One of our files, open for reading. Whatever is wrong with it, or with reading it, becomes a clear error."""
    stack = contextlib.ExitStack()
    try:
        if isinstance(source, Path) and not source.is_file():
            raise FileNotFoundError
        # Given a name, HDF5 would refuse a file that this process has open with other flags, as a notebook may.
        stream = stack.enter_context(source.open("rb")) if isinstance(source, Path) else io.BytesIO(source)
        file = stack.enter_context(h5py.File(stream, "r"))
    except (OSError, ValueError, OverflowError) as error:
        stack.close()
        if isinstance(error, FileNotFoundError):
            raise InputError(f"{name}: there is no such file.") from None
        if "signature" in str(error):
            raise InputError(f"{name}: this is not an HDF5 result file of etptcf, or it is empty or damaged.") from None
        reason = getattr(error, "strerror", None) or "it is truncated or damaged"
        raise InputError(f"{name}: this HDF5 file cannot be read: {reason}.") from None
    try:
        with stack:
            version = file.attrs.get("format_version")
            if isinstance(version, np.integer) and version > FORMAT_VERSION:
                raise InputError(
                    f"{name}: this file has format version {version}, which is newer than the {FORMAT_VERSION} that "
                    f"etptcf {__version__} reads. Upgrade etptcf."
                )
            if not isinstance(version, np.integer) or not {"command", "config", "complete"} <= file.attrs.keys():
                raise InputError(f"{name}: this HDF5 file was not written by etptcf.")
            yield file
    except InputError:
        raise
    except (*_SIGNS_OF_DAMAGE, MemoryError) as error:
        raise InputError(f"{name}: this result file is damaged ({error}).") from None
