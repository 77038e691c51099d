"""Text files in whatever encoding they were saved."""

import codecs
import os
from pathlib import Path

from ...common.errors import InputError
from ..progress import log
from .limits import MOST_TEXT_BYTES

START_BYTES = 8192
# Python's surrogateescape turns a byte that is not UTF-8 into 0xDC00 + byte.
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


def existing(name: str | os.PathLike[str], title: str) -> Path:
    if not os.path.exists(name):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        raise InputError(f"{title}: there is no such file. Check the path {name}.")
    return Path(name)


def decode_start(data: bytes) -> str:
    return data.decode(_unicode_encoding(data), errors="replace").lstrip("\ufeff")


def is_utf8(path: Path, title: str) -> bool:
    if _unicode_encoding(read_bytes(path, title, START_BYTES)) != "utf-8":
        return False
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(2**20):
                pass
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: Path, title: str, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """The file's text, with every line ending as a newline."""
    if path.stat().st_size > most_bytes:
        raise InputError(
            f"{title} is past the limit of {most_bytes:,} bytes for such a file. "
            "Check that it is the right one, or cut it to the site."
        )
    data = read_bytes(path, title)
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        log.warning(
            f"{title} is not Unicode throughout, and the rest was read as Windows-1252. Numbers "
            "are safe; if names look wrong, save it as UTF-8."
        )
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        text = text.translate(_WINDOWS_LETTERS)
    text = text.replace("\xa0", " ")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, title: str, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(
            f"{title} cannot be read: {error.strerror}. Check the path and its permissions."
        ) from error


def _unicode_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # UTF-16 without a mark shows in the zero half of each Latin letter.
    start = data[:200]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"
