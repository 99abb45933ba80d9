"""What a model learned from, and which of the scored episodes were among that.

Names do not tell: scenarios share prices, and splits overlap. So hours are known by their time and their
prices. They are cut into pieces, and each piece is kept as its first hour, its length and a digest.
"""

import functools
import json
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import Episode, Scenario, Windows
from hydrofpv_env.scenarios import BUILT_IN, load_scenario
from hydrofpv_env.scenarios.builtin.markets import TEST_YEAR, MarketScenario
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_env.support.settings import Settings

FORMAT_VERSION = 1
# A piece is a day. Beyond this many hours it is a month, which keeps an agent's file small.
MOST_HOURS_BY_DAY = 3 * 8784

Use = Literal["trained", "selected"]


@functools.lru_cache(maxsize=2)
def _wall_hours(scenario: Scenario) -> NDArray[np.datetime64]:
    return np.asarray(scenario.hours.tz_localize(None).to_numpy(), "datetime64[h]")


def _digest(prices: Floats) -> str:
    """Of the mantissas alone, since the markets' currencies convert by powers of two."""
    mantissas = np.frexp(prices.astype("<f4"))[0] + np.float32(0.0)
    return f"{zlib.crc32(mantissas.tobytes()):08x}"


def _covered(scenario: Scenario, windows: Windows) -> Flags:
    """Which of the scenario's rows lie in some window."""
    size = len(scenario.hours) + 1
    opened = np.bincount(windows.start, minlength=size)
    closed = np.bincount(windows.start + windows.hours, minlength=size)
    return np.cumsum(opened - closed)[:-1] > 0


@functools.lru_cache(maxsize=4)
def _pieces(scenario: Scenario, split: str, random_windows: bool) -> tuple[str, ...]:
    """The hours that an environment plays on this split."""
    windows = scenario.training_windows(split) if random_windows else Windows.of(scenario.split(split))
    rows, wall = np.flatnonzero(_covered(scenario, windows)), _wall_hours(scenario)
    period = wall[rows].astype("datetime64[D]" if len(rows) <= MOST_HOURS_BY_DAY else "datetime64[M]")
    breaks = np.flatnonzero((np.diff(rows) > 1) | (period[1:] != period[:-1])) + 1
    pieces = (piece for piece in np.split(rows, breaks) if len(piece))
    return tuple(f"{wall[piece[0]]} {len(piece)} {_digest(scenario.price[piece])}" for piece in pieces)


def _episodes_among(pieces: Iterable[str], scenario: Scenario, episodes: Sequence[Episode]) -> Flags:
    """Which episodes share an hour with a piece that the scenario holds at the same time and prices."""
    digests: dict[str, dict[int, set[str]]] = {}
    for first, length, digest in map(str.split, pieces):
        digests.setdefault(first, {}).setdefault(int(length), set()).add(digest)
    wall, shared = _wall_hours(scenario), np.zeros(len(scenario.hours), bool)
    for row in np.flatnonzero(np.isin(wall, np.array(list(digests), wall.dtype))).tolist():
        for hours, known in digests[str(wall[row])].items():
            if _digest(scenario.price[row : row + hours]) in known:
                shared[row : row + hours] = True
    return np.array([shared[episode.rows].any() for episode in episodes])


class Source(Settings):
    """A split on which a model was trained, or on which its checkpoint was selected.

    `options` are the scenario's. Without `pieces`, only a built-in scenario can tell its hours again.
    """

    use: Use = "trained"
    scenario: str
    options: dict[str, Any] = Field(default_factory=dict)
    split: str
    random_windows: bool
    pieces: tuple[str, ...] | None = None

    @field_validator("options", mode="before")
    @classmethod
    def _as_json_holds_them(cls, options: Any) -> Any:
        return json.loads(json.dumps(options, default=str))

    @field_validator("pieces")
    @classmethod
    def _are_readable(cls, pieces: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for first, length, _ in map(str.split, pieces or ()):
            if str(np.datetime64(first, "h")) != first or int(length) < 1:
                raise ValueError(f"{first} {length} is no span of hours")
        return pieces

    @property
    def title(self) -> str:
        options = ", ".join(f"{key}={value}" for key, value in self.options.items())
        scenario = f"{self.scenario} with {options}" if options else self.scenario
        return f"{scenario}, {self.split} split"

    def read_from(self, scenario: Scenario) -> Self:
        """With the pieces of the scenario that it names."""
        return self.model_copy(update={"pieces": _pieces(scenario, self.split, self.random_windows)})

    def known_pieces(self) -> tuple[str, ...] | None:
        if self.pieces is not None:
            return self.pieces
        # A user's file may have changed since, so what it holds today proves nothing.
        if self.scenario not in BUILT_IN or "prices" in self.options:
            return None
        try:
            return _pieces(load_scenario(self.scenario, **self.options), self.split, self.random_windows)
        except InputError:
            return None


class Overlap(NamedTuple):
    """What a model had to do with the scored episodes, and with how many of them if that is known."""

    kind: Literal["trained", "selected", "none", "unknown"]
    episodes: int | None


class Provenance(Settings):
    """All that a model is known to have learned from. Unless it is `complete`, there may have been more."""

    format_version: int = FORMAT_VERSION
    complete: bool = False
    sources: tuple[Source, ...] = ()

    @classmethod
    def joined(cls, parts: Sequence["Provenance"]) -> Self:
        """That of several seeds, plants or stages of training together."""
        sources: list[Source] = []
        for source in (source for part in parts for source in part.sources):
            if source not in sources:
                sources.append(source)
        return cls(complete=all(part.complete for part in parts), sources=tuple(sources))

    @property
    def title(self) -> str:
        titles = list(dict.fromkeys(source.title for source in self.sources if source.use == "trained"))
        return " and ".join(titles if self.complete else [*titles, "unknown"])

    def overlap(self, scenario: Scenario, episodes: Sequence[Episode]) -> Overlap:
        """Training on an episode outweighs a doubt, and a doubt outweighs a selection."""
        pieces: dict[Use, list[str]] = {"trained": [], "selected": []}
        complete = self.complete
        for source in self.sources:
            known = source.known_pieces()
            complete &= known is not None
            pieces[source.use] += known or ()
        trained, selected = (int(_episodes_among(own, scenario, episodes).sum()) for own in pieces.values())
        if trained:
            return Overlap("trained", trained)
        if not complete:
            return Overlap("unknown", None)
        return Overlap("selected", selected) if selected else Overlap("none", 0)


UNKNOWN = Provenance()


# What a result says of a policy that learned nothing.
UNTRAINED = {"planner_inside": False, "trained_on": None, "overlap": None, "overlap_episodes": None}


def provenance_keys(
    planner_inside: bool, provenance: Provenance | None, scenario: Scenario, episodes: Sequence[Episode]
) -> dict[str, Any]:
    """What a result on these episodes says of a policy's training."""
    keys: dict[str, Any] = UNTRAINED | {"planner_inside": planner_inside}
    if provenance is None:
        return keys
    kind, count = provenance.overlap(scenario, episodes)
    return keys | {"trained_on": provenance.title, "overlap": kind, "overlap_episodes": count}


def in_sample_caveat(name: str, keys: dict[str, Any], episodes: int) -> str | None:
    """The warning for a policy with these `provenance_keys`, if it was trained on some scored episode."""
    if keys["overlap"] != "trained":
        return None
    return (
        f"{name} has seen {keys['overlap_episodes']} of the {episodes} scored episodes, so its score may be "
        f"too high. It was trained on {keys['trained_on']}."
    )


def water_value_saw(scenario: Scenario, episodes: Sequence[Episode]) -> bool:
    """Whether some episodes are among those to which the -v1 observation's value of water was fitted."""
    years = scenario.hours[[episode.start for episode in episodes]].year
    return isinstance(scenario, MarketScenario) and bool((years < TEST_YEAR).any())
