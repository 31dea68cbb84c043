"""Reading text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from axojax.support.errors import InputError
from axojax.support.units import format_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:2000]
    if head.count(0) > len(head) / 4:  # UTF-16 with no mark: ASCII leaves every other byte zero.
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    # µ has the same byte in every Western Windows code page, and in Mac Roman.
    return "utf-8", "cp1252", "latin-1"


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {format_bytes(most_bytes)}.")
    return data


def decoded(data: bytes, name: object) -> str:
    """With no byte-order mark, and with \\n for every line end."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{name} is not a text file. Save or export it as plain text, such as CSV.")


def read_text(path: Path, most_bytes: int) -> str:
    return decoded(read_bytes(path, most_bytes), path)
