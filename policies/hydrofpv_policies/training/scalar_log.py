"""A TensorBoard log that needs no torch. Without TensorBoard there is none, and run.json has the curve."""

import time
from pathlib import Path
from typing import Any

SECONDS_BETWEEN_WRITES = 10.0


class ScalarLog:
    """Keeps numbers for some seconds, and then writes them to `folder`, if it has one by then."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self._waiting: list[tuple[int, float, dict[str, float]]] = []
        self._writer: Any = None

    def add(self, step: int, scalars: dict[str, float]) -> None:
        now = time.time()
        self._waiting.append((step, now, scalars))
        if now - self._waiting[0][1] > SECONDS_BETWEEN_WRITES:
            self._write()

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        if self.folder is None or not waiting:
            return
        try:
            from tensorboard.summary import Writer  # type: ignore[import-untyped]
        except ImportError:
            return
        self._writer = self._writer or Writer(str(self.folder))
        for step, moment, scalars in waiting:
            for name, value in scalars.items():
                self._writer.add_scalar(name, value, step, wall_time=moment)
        self._writer.flush()

    def close(self) -> None:
        self._write()
        if self._writer is not None:
            self._writer.close()
            self._writer = None
