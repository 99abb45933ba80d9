"""A sweep's folder: SCENARIO/CONFIGURATION-DIGEST/seed-N, each a folder as from `hydrofpv train`."""

import re
import tempfile
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.support.files import staged, write_atomic
from hydrofpv_policies.agents.agent import load_agent
from hydrofpv_policies.sweep.grid import Run
from hydrofpv_policies.sweep.identity import plain_settings
from hydrofpv_policies.sweep.worker import Reply
from hydrofpv_policies.training import run_folder
from hydrofpv_policies.training.older_runs import settings_of

MAX_NAME_LENGTH = 80


def slug(text: str) -> str:
    """`text` as one harmless part of a path."""
    return re.sub(r"[^A-Za-z0-9_.=]+", "-", text)[:MAX_NAME_LENGTH].strip("-.") or "unnamed"


class Store:
    """Other settings or other data give another digest, and so another folder."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._configurations: dict[str, Path] = {}

    def check_writable(self) -> None:
        """Fail now, and not after the first run has trained."""
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.root).close()
        except OSError as error:
            raise InputError(f"Cannot write to {self.root}: {error.strerror}.") from error

    def _stored(self, run: Run) -> list[Path]:
        # A label names only what the sweep varies, so a smaller sweep may have used another.
        return sorted((self.root / slug(run.scenario.name)).glob(f"*-{run.digest}"))

    def holds(self, run: Run) -> bool:
        """Whether the run's configuration has been begun here."""
        return bool(self._stored(run))

    def as_begun(self, run: Run) -> Run:
        """A configuration that an earlier release began here keeps its settings, for new seeds too."""
        return next(filter(self.holds, (run, *run.former)), run)

    def folder(self, run: Run) -> Path:
        if run.digest not in self._configurations:
            parent, earlier = self.root / slug(run.scenario.name), self._stored(run)
            self._configurations[run.digest] = (
                earlier[0] if earlier else parent / f"{slug(run.label)}-{run.digest}"
            )
        return self._configurations[run.digest] / f"seed-{run.recipe.seed}"

    def error_file(self, run: Run) -> Path:
        return self.folder(run).with_suffix(".error.txt")

    def finished(self, run: Run) -> dict[str, Any] | None:
        """The run's record, or None if the run is missing or damaged."""
        folder = self.folder(run)
        try:
            record = run_folder.read_record(folder)
            settings = plain_settings(settings_of(record))
        except (InputError, KeyError, AttributeError):
            return None
        if settings != plain_settings(run.recipe.as_stored()):
            raise InputError(f"{folder} holds a run with other settings. Move it away, or use another --out.")
        try:
            load_agent(folder, run.layout)
        except InputError:
            return None
        return record if record.get("finished") else None

    def keep(self, run: Run, reply: Reply) -> str | None:
        """Write a run's files all at once. If it has none that work, write and return the reason."""
        if reply.error is not None:
            write_atomic(self.error_file(run), reply.details)
            return reply.error
        # Staged outside the configuration's folder, in which every subfolder counts as a seed.
        with staged(self.folder(run), self.root, replace=True) as folder:
            for name, content in reply.files.items():
                write_atomic(folder / name, content)
        try:
            load_agent(self.folder(run), run.layout)
        except InputError as error:
            reason = f"The trained agent does not load here. Is the worker on another release? {error}"
            return self.keep(run, Reply(error=reason, details=reason))
        self.error_file(run).unlink(missing_ok=True)
        return None
