"""The files inside a ZIP or a compressed file."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from ....common.errors import InputError
from ..limits import MOST_UNZIPPED_BYTES
from ..text import START_BYTES, decode_start, read_bytes

ZIPS = (".zip", ".kmz", ".shz")
COMPRESSED = (".gz", ".gzip", ".bz2", ".xz")
GZIP_MARK = b"\x1f\x8b\x08"
_OPENERS: dict[bytes, Callable[..., Any]] = {
    GZIP_MARK: gzip.open,
    b"BZh": bz2.open,
    b"\xfd7z": lzma.open,
}


@dataclass(frozen=True)
class Member:
    """A file on its own, or with `inner` one in the ZIP file at `path`."""

    path: Path
    inner: str | None = None
    start: str = ""  # enough of its text to tell its kind

    @property
    def name(self) -> PurePosixPath:
        return PurePosixPath(self.inner or self.path.name)

    @property
    def suffix(self) -> str:
        return self.name.suffix.lower()

    @property
    def for_gdal(self) -> str:
        path = self.path.absolute()
        return f"/vsizip/{{{path}}}/{self.inner}" if self.inner else str(path)

    def unpack(self, folder: Path, title: str) -> Path:
        """As a plain file, with those that belong to it, such as a Shapefile's."""
        if self.inner is None:
            return self.path
        stem = str(self.name.with_suffix("")).casefold()
        with _explaining(title), zipfile.ZipFile(self.path) as archive:
            places = {
                name: Path(archive.extract(name, folder))
                for name in archive.namelist()
                if name.casefold().startswith(f"{stem}.") and not name.endswith("/")
            }
        if self.inner in places:
            return places[self.inner]
        return next(at for name, at in places.items() if name.startswith(self.inner)).parent


def members_of(path: Path, title: str) -> list[Member]:
    """The file itself, or all that a ZIP file holds. A geodatabase's folder counts as one."""
    if path.suffix.lower() not in ZIPS or not path.is_file():
        start = read_bytes(path, title, START_BYTES) if path.is_file() else b""
        return [Member(path, start=decode_start(start))]
    with _explaining(title), zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
        if sum(entry.file_size for entry in entries) > MOST_UNZIPPED_BYTES:
            raise _too_large(title)
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError(f"{title} needs a password. Unpack it, and give the layer's file.")
        starts = {}
        for entry in entries:
            name = PurePosixPath(entry.filename)
            if entry.is_dir() or name.name.startswith("._"):  # macOS adds a twin of each file
                continue
            if name.parent.suffix.lower() == ".gdb":
                starts[str(name.parent)] = ""
            else:
                with archive.open(entry) as file:
                    starts[entry.filename] = decode_start(file.read(START_BYTES))
    return [Member(path, name, start) for name, start in starts.items()]


def decompressed(path: Path, folder: Path, title: str) -> Path:
    """The file itself, unless it is compressed: then its content, in `folder`."""
    opener = _OPENERS.get(read_bytes(path, title, 3)) if path.is_file() else None
    named = path.suffix.lower() in COMPRESSED
    if opener is None and not (named and path.is_file()):
        return path
    plain = folder / (path.stem if named else path.name)
    # A browser may have unpacked it and kept its name.
    with _explaining(title), (opener or open)(path, "rb") as packed, plain.open("wb") as file:
        while block := packed.read(2**20):
            file.write(block)
            if file.tell() > MOST_UNZIPPED_BYTES:
                raise _too_large(title)
    beside = path.with_name(plain.name).with_suffix(".prj")
    if beside.is_file():
        plain.with_suffix(".prj").write_bytes(read_bytes(beside, beside.name))
    return plain


def _too_large(title: str) -> InputError:
    return InputError(
        f"{title} unpacks to more than the limit of {MOST_UNZIPPED_BYTES // 2**30} GB. "
        "Unpack it, and cut the layer to your district."
    )


@contextmanager
def _explaining(title: str) -> Iterator[None]:
    broken = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError)
    try:
        yield
    except InputError:
        raise
    except (*broken, OSError, ValueError) as error:
        raise InputError(
            f"{title} cannot be unpacked: {error}. Check that it is whole, and that the "
            "temporary folder has room."
        ) from error
