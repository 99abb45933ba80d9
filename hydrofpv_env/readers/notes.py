"""What a reader tells its user: how a file was read, what is in doubt, and which option settles it."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from hydrofpv_env.errors import DataWarning, InputError

# Each option's flag, where a command has other flags than the options' own names.
_FLAGS: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


class NoSeriesError(InputError):
    """The file holds nothing of the kind that is asked for. In an archive, it is passed over."""


@dataclass
class Notes:
    """Remarks in the order made, each once. A caveat is one that may mean a wrong result."""

    remarks: dict[str, bool] = field(default_factory=dict)

    def add(self, remark: str) -> None:
        self.remarks.setdefault(remark, False)

    def caveat(self, remark: str) -> None:
        self.remarks[remark] = True

    def publish(self, source: str) -> tuple[str, ...]:
        """Warn of the caveats, and return every remark. Called last, so a refusal comes alone."""
        for remark, is_caveat in self.remarks.items():
            if is_caveat:
                warnings.warn(f"{source}: {remark}", DataWarning, stacklevel=3)
        return tuple(self.remarks)


def option(name: str) -> str:
    """An option's name as a scenario file spells it, with the flag that sets it for the file at hand."""
    flags = _FLAGS.get()
    flag = f"--{name.replace('_', '-')}" if flags is None else flags.get(name)
    return f"`{name}` ({flag})" if flag else f"`{name}`"


@contextmanager
def with_flags(flags: Mapping[str, str]) -> Iterator[None]:
    """Inside, messages name only these flags. No flag reaches the files that a scenario names."""
    token = _FLAGS.set(flags)
    try:
        yield
    finally:
        _FLAGS.reset(token)


@contextmanager
def offering_time_options() -> Iterator[None]:
    """Give a refusal that names no option the two that get past any doubt about times."""
    try:
        yield
    except InputError as error:
        if "`" not in str(error) and not str(error).startswith("Too many"):
            error.args = (
                f"{error} If the times are misread, name their columns with {option('time_column')} and "
                f"their format with {option('time_format')}, as in '%d.%m.%Y %H:%M'.",
            )
        raise


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quoted items, cut short so that a message stays readable."""
    texts = [repr(str(item)[:70]) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


@contextmanager
def naming(source: os.PathLike[str] | str) -> Iterator[None]:
    """Put the file's name before any refusal raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{source}: {error}",)
        raise
