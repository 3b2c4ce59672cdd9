"""Reading a user's text file, however it was saved."""

import codecs
import re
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
GUESSED = "cp1252"
"""For what is not Unicode. Every common code page agrees with it on digits and ASCII."""
UNKNOWN_ENCODING = "is not Unicode, and pidrig cannot tell its encoding"
_HEAD_BYTES = 2**16
_UTF8_BY_CHANCE = 8  # Bytes in a line.
_FOREIGN = re.compile(r"[^\x00-\x7f\xa0]++")
_MISREAD = re.compile(r"[^\x00-\x7f][@-Z\\^-~]?")
_LETTER = "[À-ÖØ-öø-ÿŒœŠšŽž]"
_BEFORE = r"[«¿¡„“\u2018\u2019\u2013\u2014]"
_AFTER = r"[»“”°ºª§±²³µ·©®™€£¼½¾‰…\xd7\xf7\u2019\u2013\u2014]"
_SIGN_IN_A_WORD = re.compile(r"[A-Za-z]{2}[£³¼¾][a-z]")  # Central European letters.
_WESTERN = re.compile(rf"(?!¡æ){_BEFORE}?{_LETTER}{{0,2}}{_AFTER}{{0,2}}")  # ¡æ is GBK's ℃.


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


def encoding_of(data: bytes, noisy: bool = False) -> str:
    """The Unicode encoding, or else GUESSED.

    A `noisy` file has stray bytes from a serial line. One line of UTF-8 outweighs them.
    """
    encoding = unicode_encoding(data)
    if encoding != "utf-8" or data.isascii() or _is_utf8(data):
        return encoding
    lines = data[:_HEAD_BYTES].splitlines() if noisy else []
    telling = (line for line in lines if not line.isascii() and len(line) > _UTF8_BY_CHANCE)
    return encoding if any(map(_is_utf8, telling)) else GUESSED


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with `\\n` line ends."""
    text = data.decode(encoding or encoding_of(data), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def masked(text: str) -> str:
    """Text that was decoded as GUESSED, with `?` for what no Western language would write.

    In Shift-JIS, GBK and Big5 a character's second byte may look like a letter, so that goes too.
    """
    if all(map(_WESTERN.fullmatch, _FOREIGN.findall(text))) and not _SIGN_IN_A_WORD.search(text):
        return text
    return _MISREAD.sub("?", text)


def read_text(path: Path, what: str, max_bytes: int) -> str:
    return as_typed(decode(read_bytes(path, what, max_bytes)))


def as_typed(text: str) -> str:
    """Text that was pasted from a web page has no-break spaces where it shows spaces."""
    return text.replace("\u00a0", " ")
