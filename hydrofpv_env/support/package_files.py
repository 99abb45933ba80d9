"""Tells whether a package's files are still those that this process imported, and what they hold."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path


def _stamps(folder: str, without: str) -> Iterator[tuple[str, int, int, int]]:
    """The path, size and times of change of each file, apart from hidden ones and those that are compiled."""
    with contextlib.suppress(OSError):
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            if entry.name.startswith(".") or entry.name in ("__pycache__", without):
                continue
            if entry.is_dir():
                yield from _stamps(entry.path, without)
            elif entry.is_file():
                status = entry.stat()
                yield entry.path, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class PackageFiles:
    """All files of a package: code, settings, sites and agents. Make it before the package's modules load.

    A file of the name `without` does not count.
    """

    def __init__(self, folder: Path, without: str = "") -> None:
        self._folder, self._without = str(folder), without
        self._imported = list(_stamps(self._folder, without))
        self._digest: str | None = None

    def digest(self) -> str | None:
        """Their SHA-256, or None once any has changed: the process may then run a mix of old and new."""
        if self._digest is None:
            with contextlib.suppress(OSError):
                self._digest = self._read()
        # The check comes second, so that it also sees a change that was made during the reading.
        is_unchanged = list(_stamps(self._folder, self._without)) == self._imported
        return self._digest if is_unchanged and self._imported else None

    def _read(self) -> str:
        hashed = hashlib.sha256()
        for path, *_ in self._imported:
            hashed.update(os.fsencode(path.removeprefix(self._folder)))
            hashed.update(hashlib.sha256(Path(path).read_bytes()).digest())
        return hashed.hexdigest()


SIMULATOR_FILES = PackageFiles(Path(__file__).parents[1])
