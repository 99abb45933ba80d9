"""From paths to text: globs, archives and encodings."""

import codecs
import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from hydrofpv_env import limits
from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import Notes, listing, option

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

ZIP_MAGIC = b"PK\x03\x04"
# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A table is nearly all digits, too little text for statistical detection. Its few words are telling.
_CODE_PAGE_WORDS = {
    "cp932": "円/|受渡日|年月日|日時|流量|価格",
    "gbk": "元/|日期|时间|流量|价格",
    "cp949": "원/|날짜|일시|유량|가격",
    "cp1251": "(?i)руб|дата|цена|расход",
    "cp1250": "(?i)zł|przepływ|kč|průtok",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
}


def find_files(files: Files) -> list[Path]:
    """The files that a path, a glob or a list of them names, each once."""
    found: dict[Path, None] = {}
    for entry in [files] if isinstance(files, str | os.PathLike) else files:
        path = Path(os.path.expanduser(entry))  # noqa: PTH111 - Path's own raises on an unknown user
        # A name such as "prices [2024].csv" is a file first and a pattern second.
        matches = [path] if os.path.exists(path) else _expand(path)  # noqa: PTH110 - never raises
        found.update(dict.fromkeys(matches))
        limits.check_limit(len(found), limits.MAX_FILES, "files", "Join some of them first.")
    if not found:
        raise InputError("The list of files is empty.")
    return list(found)


def _expand(pattern: Path) -> list[Path]:
    if not re.search(r"[*?[]", str(pattern)):
        raise InputError(f"{pattern}: no such file.")
    folder = next(parent for parent in pattern.parents if os.path.isdir(parent))  # noqa: PTH112
    matches = []
    for name in glob.iglob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True):  # noqa: PTH207
        if (folder / name).is_file():
            matches.append(folder / name)
        limits.check_limit(len(matches), limits.MAX_FILES, "files", "Narrow the pattern.")
    if not matches:
        raise InputError(f"{pattern}: no file matches.")
    return sorted(matches)


def describe(paths: Sequence[Path]) -> str:
    """A short name for the files of one series."""
    return str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1:,} more"


def load(path: Path) -> bytes:
    """A file's content, taken out of a gzip or one-file zip archive. A workbook stays packed."""
    if path.is_dir():
        raise InputError(f"This is a folder. Name a file, or a pattern such as {path / '*.csv'}.")
    fix = "Export fewer nodes, or split it by period."
    try:
        limits.check_limit(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes", fix)
        with path.open("rb") as stream:
            content = _read_up_to(stream, limits.MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}.") from error
    limits.check_limit(len(content), limits.MAX_FILE_BYTES, "bytes", fix)
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as packed:
                content = _read_up_to(packed, limits.MAX_UNPACKED_BYTES)
            limits.check_limit(len(content), limits.MAX_UNPACKED_BYTES, "bytes when unpacked", fix)
        elif content.startswith(ZIP_MAGIC):
            content = _unzip(content, fix)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"The archive or workbook is damaged or locked ({error}).") from error
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"This is {what}. Save the table as CSV or xlsx.")
    return content


def _read_up_to(stream: io.BufferedIOBase, limit: int) -> bytes:
    """Stop just past the limit. In pieces, since one large read reserves all of its memory at once."""
    content = io.BytesIO()
    while content.tell() <= limit and (piece := stream.read(1 << 16)):
        content.write(piece)
    return content.getvalue()


def _unzip(content: bytes, fix: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile stops at a member's declared size, so the declared sizes bound the work.
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked", fix)
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names:
            return content
        if len(names) != 1:
            raise InputError(f"The archive holds {listing(names)}. Unpack it and name the files to read.")
        with archive.open(names[0]) as member:
            inner = member.read(size)
    if inner.startswith(ZIP_MAGIC):
        raise InputError(f"The archive holds {names[0]!r}, which is packed too. Unpack it first.")
    return inner


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    """Text with plain line ends, by the stated encoding, the byte-order mark or the content."""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding) if encoding else _decode_unmarked(content, notes)
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}. Examples: utf-8, cp1252, cp932.") from error
    except UnicodeError as error:
        raise InputError(f"This is not {encoding} text ({error}). Set {option('encoding')}.") from error
    text = text.lstrip("\ufeff").replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    start = text[:4000].lstrip()
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > 0.02 * len(start):
        raise InputError("This is not a text file. Save the table as CSV or xlsx.")
    if re.match(r"(?i)<[?!]|<html|\{|\[\s*[{[]", start):
        raise InputError("This is HTML, XML or JSON, not a table. Export it as CSV or xlsx.")
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:400]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if len(start) / 3 < high_bytes.count(0) >= 0.9 * start.count(0):
            return name
    return None


def _decode_unmarked(content: bytes, notes: Notes) -> str:
    text = content.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if 2 * broken <= beyond_ascii and not re.search("\ufffd.?\ufffd", text):
        return text
    telling = (
        page
        for page, words in _CODE_PAGE_WORDS.items()
        if re.search(words, content[:20_000].decode(page, errors="replace"))
    )
    page = next(telling, "cp1252")
    notes.add(
        f"The text is not UTF-8, and was read as {page}. If names look wrong, set {option('encoding')}."
    )
    return content.decode(page, errors="replace")
