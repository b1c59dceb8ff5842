"""Users' files as bytes and as text, and users' text in a message."""

import math
import textwrap
from pathlib import Path
from typing import NamedTuple

from etptcf_cli.errors import InputError

# Any other code page comes out garbled. The last takes every byte, so there is always a match.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Text(NamedTuple):
    contents: str
    is_unicode: bool
    """If not, it is in a legacy code page, which nothing in the file names."""


def read_bytes(path: Path, what: str, megabytes: int) -> bytes:
    """The contents of a file, which is refused unread if it is past its limit."""
    limit = megabytes * 10**6
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                data = file.read(limit + 1)
                if len(data) <= limit:
                    return data
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the {what} cannot be read: {getattr(error, 'strerror', error)}.") from None
    raise InputError(f"{path}: the {what} is larger than the limit of {megabytes} MB.")


def decode(data: bytes, name: str) -> Text:
    from charset_normalizer import from_bytes

    # With so small a sample it weighs no letters, and takes the first encoding in which the bytes are valid.
    match = from_bytes(
        data, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    contents = str(match).strip("\ufeff\x00\x1a")
    if not match or "\x00" in contents:
        raise InputError(f"{name}: this is not a text file that can be read. Save it as UTF-8.")
    return Text(contents, match.encoding.startswith("utf"))


def printable(text: str) -> str:
    """Users' text, without the control characters that would steer a terminal."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else "?" for letter in text)


def shorten(text: str, most: int = 100) -> str:
    """Users' text, made fit for one line of a message."""
    return printable(text if len(text) <= most else text[: most - 3] + "...")


def wrapped(sentence: str, columns: int) -> str:
    """Between words, and never between a number and its per cent sign."""
    tied = sentence.replace(" vol. %", "\xa0vol. %").replace(" %", "\xa0%")
    return textwrap.fill(tied, columns, break_long_words=False, break_on_hyphens=False).replace("\xa0", " ")


def is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except (OSError, ValueError):
        return False
