"""Reading users' text files, however they were saved."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from etptcf_cli.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    lines: list[str]
    guessed: bool
    """Whether the file is in a legacy code page, which nothing in it names."""


def read_bytes(path: Path, what: str, megabytes: int) -> bytes:
    """The contents of a file, which is refused unread if it is past its limit."""
    limit = megabytes * 10**6
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                if len(data := file.read(limit + 1)) <= limit:
                    return data
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the {what} cannot be read: {getattr(error, 'strerror', error)}.") from None
    raise InputError(f"{path}: the {what} is larger than the limit of {megabytes} MB.")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _legacy(data: bytes, expected: str) -> str:
    """Western text, unless another code page spells the word that should be there."""
    western = data.decode("cp1252", errors="replace")
    if expected.casefold() in western[:100_000].casefold():
        return western
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(data[:100_000])]
    for encoding in (*guesses, "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949"):
        if expected.casefold() in data[:100_000].decode(encoding, errors="replace").casefold():
            return data.decode(encoding, errors="replace")
    return western


def decode(data: bytes, name: str, expected: str = "") -> Text:
    """The lines of a text file. A word that is `expected` in it settles which legacy code page it has."""
    encoding, guessed = _unicode_encoding(data), False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{name}: this is not a text file, or it is damaged {encoding.upper()}.") from None
        text, guessed = _legacy(data.removeprefix(codecs.BOM_UTF8), expected), True
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file.")
    return Text(re.sub("\r+\n|\r", "\n", text).split("\n") if "\r" in text else text.split("\n"), guessed)
