"""Keeps a cache within its size by removing the files that were used least recently.

It takes no lock. So whoever reads such a cache must treat any file that is gone as one that was never there.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

# The least that a file takes on a common disk.
BLOCK_BYTES = 4_096


def disk_bytes(size_bytes: int) -> int:
    return max(size_bytes, BLOCK_BYTES)


def mark_used(path: Path) -> None:
    """Put a file last in line for removal, if it can be changed."""
    with contextlib.suppress(OSError):
        os.utime(path)


def evict(files: Iterable[Path], limit_bytes: int) -> None:
    """Remove the oldest of these files, until the others fit the limit."""
    found = []
    for path in files:
        with contextlib.suppress(OSError):
            status = path.stat()
            found.append((status.st_mtime_ns, disk_bytes(status.st_size), path))
    total_bytes = 0
    for _, size_bytes, path in sorted(found, reverse=True):
        total_bytes += size_bytes
        if total_bytes > limit_bytes:
            with contextlib.suppress(OSError):
                path.unlink()
