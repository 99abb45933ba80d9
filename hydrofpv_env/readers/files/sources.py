"""From paths to the content of each file: globs and archives."""

import fnmatch
import glob
import gzip
import io
import lzma
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import listing, naming
from hydrofpv_env.support import size_limits

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

ZIP_MAGIC = b"PK\x03\x04"
# What the unpackers raise on damage. A damaged LZMA header can ask for gigabytes.
ARCHIVE_ERRORS = (
    *(OSError, EOFError, RuntimeError, ValueError, LookupError, OverflowError, MemoryError),
    *(struct.error, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)
_GZIP_MAGIC = b"\x1f\x8b"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "META-INF/manifest.xml"}
# A year's archive of monthly archives of packed days.
_DEEPEST_PACKING = 3
_TOO_LARGE = "Export fewer nodes, or split it by period."


@dataclass(frozen=True)
class Source:
    """One file, unpacked. A workbook stays packed. `bundled` is true of one among many in an archive."""

    path: Path
    content: bytes
    bundled: bool = False


def find_files(files: Files) -> list[Path]:
    """The files that a path, a glob or a list of them names, each once."""
    found: dict[Path, None] = {}
    for entry in [files] if isinstance(files, str | os.PathLike) else files:
        path = Path(os.path.expanduser(entry))  # noqa: PTH111 - Path's own raises on an unknown user
        # A name such as "prices [2024].csv" is a file first and a pattern second.
        matches = [path] if os.path.exists(path) else _expand(path)  # noqa: PTH110 - never raises
        found.update(dict.fromkeys(matches))
        size_limits.check_limit(len(found), size_limits.MAX_FILES, "files", "Join some of them first.")
    if not found:
        raise InputError("The list of files is empty.")
    return list(found)


def _archive_of(path: Path) -> Path | None:
    """The archive in a path such as "month.zip/*zone.csv"."""
    return next(filter(os.path.isfile, path.parents), None)


def _expand(pattern: Path) -> list[Path]:
    if _archive_of(pattern):
        return [pattern]
    if not re.search(r"[*?[]", str(pattern)):
        raise InputError(f"{pattern}: no such file.")
    folder = next(parent for parent in pattern.parents if os.path.isdir(parent))  # noqa: PTH112
    matches = []
    for name in glob.iglob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True):  # noqa: PTH207
        if (folder / name).is_file():
            matches.append(folder / name)
        size_limits.check_limit(len(matches), size_limits.MAX_FILES, "files", "Narrow the pattern.")
    if not matches:
        raise InputError(f"{pattern}: no file matches.")
    return sorted(matches)


def describe(paths: Sequence[Path]) -> str:
    """A short name for the files of one series."""
    return str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1:,} more"


def open_sources(paths: Sequence[Path]) -> Iterator[Source]:
    """Each file in turn, and each member of those that are archives."""
    count = 0
    for path in paths:
        archive = _archive_of(path)
        with naming(path):
            wanted = path.relative_to(archive).as_posix() if archive else None
            sources = _unpack(Source(archive or path, _load(archive or path)), wanted)
            count += len(sources)
            size_limits.check_limit(count, size_limits.MAX_FILES, "files", "Join some of them first.")
        yield from sources


def _load(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"This is a folder. Name a file, or a pattern such as {path / '*.csv'}.")
    try:
        size_limits.check_limit(path.stat().st_size, size_limits.MAX_FILE_BYTES, "bytes", _TOO_LARGE)
        with path.open("rb") as stream:
            content = _read_up_to(stream, size_limits.MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}.") from error
    size_limits.check_limit(len(content), size_limits.MAX_FILE_BYTES, "bytes", _TOO_LARGE)
    return content


def _read_up_to(stream: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    """Stop just past the limit. In pieces, since one large read reserves all of its memory at once."""
    content = io.BytesIO()
    while content.tell() <= limit and (piece := stream.read(1 << 16)):
        content.write(piece)
    return content.getvalue()


def _unpack(packed: Source, wanted: str | None) -> list[Source]:
    """The files inside. All layers of packing count towards one limit on size, and one on files."""
    unpacked = members = 0

    def count(size: int, files: int = 0) -> None:
        nonlocal unpacked, members
        unpacked, members = unpacked + size, members + files
        size_limits.check_limit(unpacked, size_limits.MAX_UNPACKED_BYTES, "bytes when unpacked", _TOO_LARGE)
        size_limits.check_limit(members, size_limits.MAX_FILES, "files", "Join some of them first.")

    def inside(source: Source, depth: int, pattern: str | None) -> Iterator[Source]:
        if not source.content.startswith((_GZIP_MAGIC, ZIP_MAGIC)):
            if pattern:
                raise InputError(f"{source.path} is neither a folder nor a zip archive.")
            yield source
        elif depth > _DEEPEST_PACKING:
            raise InputError(f"{source.path.name!r} is packed too many times over. Unpack it first.")
        elif source.content.startswith(_GZIP_MAGIC):
            with gzip.open(io.BytesIO(source.content)) as stream:
                content = _read_up_to(stream, size_limits.MAX_UNPACKED_BYTES - unpacked)
            count(len(content))
            yield from inside(Source(source.path, content, source.bundled), depth + 1, pattern)
        else:
            with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
                # zipfile stops at a member's declared size, so the declared sizes bound the work.
                if _WORKBOOK_MEMBERS & set(archive.namelist()):
                    count(sum(member.file_size for member in archive.infolist()))
                    yield source
                    return
                chosen = _members(archive, pattern)
                count(sum(member.file_size for member in chosen), len(chosen))
                for member in chosen:
                    path = source.path / member.filename.lstrip("/")
                    bundled = source.bundled or len(chosen) > 1
                    with archive.open(member) as file:
                        content = _read_up_to(file, member.file_size)
                    yield from inside(Source(path, content, bundled), depth + 1, None)

    try:
        return list(inside(packed, 0, wanted))
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(f"The archive or workbook is damaged or locked ({error}).") from error


def _members(archive: zipfile.ZipFile, pattern: str | None) -> list[zipfile.ZipInfo]:
    """The files of an archive that match, without those that an operating system slipped in."""
    files = [
        member
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.is_dir() and not re.search(r"__MACOSX|\.DS_Store$|Thumbs\.db$", member.filename)
    ]
    chosen = [
        member
        for member in files
        if pattern is None
        or any(
            name == pattern or fnmatch.fnmatchcase(name, pattern)
            for name in (member.filename, PurePosixPath(member.filename).name)
        )
    ]
    if not chosen:
        held = listing(member.filename for member in files) or "nothing"
        raise InputError(f"No file in the archive matches. It holds {held}.")
    return chosen
