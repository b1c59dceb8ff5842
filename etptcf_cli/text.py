"""Reading users' text files, however they were saved."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from etptcf_cli.errors import InputError

_BLOCK = 1_000_000  # bytes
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


def _legacy(start: bytes, expected: str) -> str:
    """The Western code page, unless another spells the word that should be there."""

    def spells(encoding: str) -> bool:
        return expected.casefold() in start.decode(encoding, errors="replace").casefold()

    if spells("cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(start)]
    common = "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949"
    return next(filter(spells, (*guesses, *common)), "cp1252")


def _pieces(data: bytes, encoding: str, errors: str) -> Iterator[str]:
    start = len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    return codecs.iterdecode((data[i : i + _BLOCK] for i in range(start, len(data), _BLOCK)), encoding, errors)


def blocks(data: bytes, name: str, expected: str = "") -> tuple[Iterator[str], bool]:
    """The text in blocks of whole lines, so that a large file is never held twice; and whether its encoding is guessed.

    A word that is `expected` in it settles which legacy code page it has. Each block lacks its last line end.
    """
    encoding, guessed = _unicode_encoding(data), False
    try:
        deque(_pieces(data, encoding, "strict"), maxlen=0)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{name}: this is not a text file, or it is damaged {encoding.upper()}.") from None
        encoding, guessed = _legacy(data[:100_000], expected), True

    def clean(text: str) -> str:
        if "\x00" in (text := text.lstrip("\ufeff").rstrip("\x1a\x00")):
            raise InputError(f"{name}: this is not a text file.")
        text = text.replace("\r\n", "\n") if "\r\r" not in text else re.sub("\r+\n", "\n", text)
        return text.replace("\r", "\n")

    def whole_lines() -> Iterator[str]:
        rest = ""
        for piece in _pieces(data, encoding, "replace"):
            end = (rest.rfind("\n") + 1) or (rest.rstrip("\r").rfind("\r") + 1)
            if end:
                yield clean(rest[:end])[:-1]
            rest = rest[end:] + piece
        yield clean(rest)

    return whole_lines(), guessed


def decode(data: bytes, name: str) -> Text:
    text, guessed = blocks(data, name)
    return Text("\n".join(text).split("\n"), guessed)


def shorten(text: str) -> str:
    """Users' text, made fit for one line of a message."""
    text = "".join(letter if letter.isprintable() else "?" for letter in text[:101])
    return text if len(text) <= 100 else text[:97] + "..."
