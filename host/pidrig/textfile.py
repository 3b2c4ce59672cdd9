"""Reading a user's text file, however it was saved."""

import codecs
from pathlib import Path

from pidrig.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:1024]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 4 > head[1 - offset :: 2].count(0):
            return encoding
    return "utf-8"


def read_bytes(path: Path, what: str, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"The {what} {path} does not exist. Check its path.") from None
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(
            f"The {what} {path} is larger than the limit of {max_bytes // 2**20} MB. Shorten it."
        )
    return data


def decode(data: bytes) -> str:
    """The text, with `\\n` line ends.

    What is not Unicode is read as Windows-1252. Every common code page agrees with that on digits
    and ASCII, so a wrong guess can only misspell a name.
    """
    encoding = unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """Text that was pasted from a web page has no-break spaces where it shows spaces."""
    return decode(read_bytes(path, what, max_bytes)).replace("\u00a0", " ")
