"""A scenario: a site, its hourly series, its contracts and its splits."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.forecast import Forecast
from hydrofpv_env.site import Plant, Site
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

# Cold, bright hours take modules a little past their rating. Nothing takes them this far.
MOST_SOLAR_SHARE = 1.25
SPLITS = ("train", "fit", "validation", "test", "all")
TRAINING_SPLITS = ("train", "fit")
LIMIT_SERIES = ("release_min_m3", "release_max_m3", "daily_range_m3")
SERIES = (
    *("price", "inflow_m3", "solar_factor", "open_water_m3", "saved_m3_per_mw", "inflow_forecast_m3"),
    *LIMIT_SERIES,
)


def _freeze(owner: object, name: str, dtype: type = np.float64) -> None:
    """Replace a field by a read-only copy, so that nothing worked out from it can go stale."""
    given = getattr(owner, name)
    if (
        type(given) is np.ndarray
        and given.dtype == dtype
        and given.base is None
        and not given.flags.writeable
    ):
        return
    try:
        array: NDArray[Any] = np.asarray(given).astype(dtype, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of {'whole ' * (dtype is np.int64)}numbers.") from None
    array.flags.writeable = False
    object.__setattr__(owner, name, array)


def _require_hourly(hours: object) -> None:
    """Each row counts as one hour. Stamps may repeat and jump, where markets are joined or hours padded."""
    fix = "build_scenario turns series of any step into hours."
    if not isinstance(hours, pd.DatetimeIndex):
        raise InputError(f"hours must be a pandas DatetimeIndex, not {type(hours).__name__}. {fix}")
    steps_h = np.asarray((hours[1:] - hours[:-1]).total_seconds()) / SECONDS_PER_HOUR
    steps_h = steps_h[steps_h != 0]
    odd = steps_h[steps_h != 1]
    if 2 * len(odd) > len(steps_h) or (np.abs(odd) < 1).any():
        minutes = 60 * odd[np.abs(odd).argmin()]
        raise InputError(f"hours must be one hour apart, and has steps of {minutes:,.6g} minutes. {fix}")


@dataclass(frozen=True)
class Episode:
    """One contract period.

    Args:
        label: its name in results, such as "2023-01".
        split: "train", "validation" or "test".
        start: its first row in the scenario's series.
        hours: its length.
        storage_m3: each plant's initial storage.
        due_m3: the volume that each plant must release. For a plant that owes a final storage, that storage.
    """

    label: str
    split: str
    start: int
    hours: int
    storage_m3: tuple[float, ...]
    due_m3: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("storage_m3", "due_m3"):
            if isinstance(values := getattr(self, name), list | np.ndarray):
                object.__setattr__(self, name, tuple(values))

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.hours)


@dataclass(frozen=True, eq=False)
class Windows:
    """The episodes that training draws from. Each array has a row per window.

    Args:
        start: the first row in the scenario's series.
        hours: the length.
        storage_m3: the initial storage, with a column per plant.
        due_low_m3, due_high_m3: the range of `Episode.due_m3`, with a column per plant. A draw picks a row,
            and then the same point of the range for all plants.
    """

    start: NDArray[np.int64]
    hours: NDArray[np.int64]
    storage_m3: Floats
    due_low_m3: Floats
    due_high_m3: Floats

    def __post_init__(self) -> None:
        for name in vars(self):
            _freeze(self, name, np.float64 if name.endswith("_m3") else np.int64)

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)
        self.__post_init__()

    @classmethod
    def of(cls, episodes: "tuple[Episode, ...] | list[Episode]") -> Self:
        """A window for each of `episodes`, with exactly its terms."""
        due_m3 = np.array([episode.due_m3 for episode in episodes], float)
        return cls(
            start=np.array([episode.start for episode in episodes], np.int64),
            hours=np.array([episode.hours for episode in episodes], np.int64),
            storage_m3=np.array([episode.storage_m3 for episode in episodes], float),
            due_low_m3=due_m3,
            due_high_m3=due_m3,
        )


@dataclass(frozen=True, eq=False)
class Scenario:
    """A site with its hourly series and its episodes. `load_scenario` and `build_scenario` make one.

    Each series is an array with a row per hour. All but `price` have a column per plant. A series may hold
    NaN outside the episodes. The arrays are read-only copies: to change one, use `replace`.

    Args:
        site: the plants and their market.
        hours: the start of each hour, on the site's clock.
        price: per MWh, in the site's currency.
        inflow_m3: each plant's own inflow, without what the plants above release.
        solar_factor: the array's output, in MW per MW installed.
        episodes: the contract periods of all splits.
        open_water_m3: the evaporation that the lake would have without its array.
        saved_m3_per_mw: the evaporation that each MW of the array prevents.
        inflow_forecast_m3: the inflow that the agent is shown for the hours ahead.
        windows: what training draws from. The default is the span of the training episodes.
        synthetic: whether results are marked as synthetic.
        release_min_m3, release_max_m3, daily_range_m3: these narrow the plants' own limits, hour by hour.
        forecasts: of price, inflow or sunshine. The agent sees them as they were known in each hour.

    Raises:
        InputError: if `hours` is not hourly, a series has the wrong shape, or an episode lacks data.
    """

    site: Site
    hours: pd.DatetimeIndex
    price: Floats
    inflow_m3: Floats
    solar_factor: Floats
    episodes: tuple[Episode, ...]
    open_water_m3: Floats | None = None
    saved_m3_per_mw: Floats | None = None
    inflow_forecast_m3: Floats | None = None
    windows: Windows | None = None
    synthetic: bool = False
    release_min_m3: Floats | None = None
    release_max_m3: Floats | None = None
    daily_range_m3: Floats | None = None
    forecasts: tuple[Forecast, ...] = ()

    def __post_init__(self) -> None:
        _require_hourly(self.hours)
        self._freeze_series()
        object.__setattr__(self, "episodes", tuple(self.episodes))
        shape = (len(self.hours), len(self.site.plants))
        size_limits.whole_number("Hours × plants", shape[0] * shape[1], 1, size_limits.MAX_PLANT_HOURS)
        for name, series in self.series().items():
            wanted = shape[:1] if name == "price" else shape
            if series.shape != wanted:
                raise InputError(f"{name} has shape {series.shape}, where the scenario needs {wanted}.")
            if np.isinf(series).any() or (name != "price" and (series < 0).any()):
                raise InputError(f"{name} holds an infinite or negative value.")
        if not self.episodes:
            raise InputError(f"Scenario {self.name!r} has no whole episode.")
        complete = self.complete_hours()
        for episode in self.episodes:
            self._check(episode, complete)
        if self.windows is not None:
            self._check_windows(self.windows, complete)
        for each in self.forecasts:
            if each.kind != "price" and each.plant not in range(shape[1]):
                raise InputError(f"A forecast is for plant {each.plant}, and the site has {shape[1]}.")
            if each.kind == "solar" and not (plant := self.site.plants[each.plant or 0]).fpv_mw:
                raise InputError(f"Plant {plant.name!r} has a solar forecast, but no fpv.")
            if (
                each.kind == "solar"
                and (most := each.value.max(initial=0.0)) > MOST_SOLAR_SHARE * plant.fpv_mw
            ):
                raise InputError(
                    f"The solar forecast of {plant.name!r} reaches {most:,.6g} MW, and its array has "
                    f"{plant.fpv_mw:,.6g} MW. Check its unit."
                )
        if self.has_limit_series:
            for plant, low, high in zip(self.site.plants, *self.release_limits()[:2], strict=True):
                require_uncrossed(plant, self.hours, low / SECONDS_PER_HOUR, high / SECONDS_PER_HOUR)

    def _freeze_series(self) -> None:
        for name in SERIES:
            if name in SERIES[:3] or getattr(self, name) is not None:
                _freeze(self, name)

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)
        self._freeze_series()

    def _check(self, episode: Episode, complete: NDArray[np.bool_]) -> None:
        subject = f"Episode {episode.label}"
        size_limits.whole_number(f"The hours of {subject}", episode.hours, 1, self.site.horizon_hours)
        whole = isinstance(episode.start, int | np.integer) and episode.start >= 0
        if not whole or complete[episode.rows].sum() != episode.hours:
            raise InputError(f"{subject} has hours without data.")
        if not np.shape(episode.due_m3) == np.shape(episode.storage_m3) == (len(self.site.plants),):
            raise InputError(f"{subject} needs one storage_m3 and one due_m3 for each plant.")
        if not np.isfinite(episode.due_m3).all() or min(episode.due_m3) < 0:
            raise InputError(f"{subject} owes a negative or missing volume.")
        for plant, storage_m3 in zip(self.site.plants, episode.storage_m3, strict=True):
            if not plant.storage_min_m3 <= storage_m3 <= (plant.storage_max_m3 or np.inf):
                raise InputError(f"{subject} starts {plant.name!r} outside its storage limits.")

    def _check_windows(self, windows: Windows, complete: NDArray[np.bool_]) -> None:
        plants, start, hours = self.site.plants, windows.start, windows.hours
        terms = windows.storage_m3, windows.due_low_m3, windows.due_high_m3
        if not start.shape == hours.shape == (start.size,) or any(
            each.shape != (start.size, len(plants)) for each in terms
        ):
            raise InputError("The training windows need a row each, and their volumes a column per plant.")
        if (start < 0).any() or (hours < 1).any() or (hours > len(self.hours) - start).any():
            raise InputError("A training window lies outside the scenario's hours.")
        gaps = np.append(0, np.cumsum(~complete))
        low, high = np.transpose([(plant.storage_min_m3, plant.storage_max_m3 or np.inf) for plant in plants])
        faults = {
            "is longer than the site's episodes": hours > self.site.horizon_hours,
            "has hours without data": gaps[start + hours] > gaps[start],
            "has a negative or missing volume": ~(np.isfinite(terms) & (np.array(terms) >= 0)),
            "starts outside the storage limits": (terms[0] < low) | (terms[0] > high),
        }
        for fault, found in faults.items():
            if found.any():
                raise InputError(f"A training window {fault}.")

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def title(self) -> str:
        """The name to show, which never lets generated data pass for real."""
        return f"{self.name} (synthetic)" if self.synthetic and "synthetic" not in self.name else self.name

    @property
    def _fpv_mw(self) -> Floats:
        return np.array([plant.fpv_mw for plant in self.site.plants])

    @property
    def solar_mwh(self) -> Floats:
        """What each array could make, before its line or a negative price curtails it."""
        return self.solar_factor * self._fpv_mw

    @property
    def saved_m3(self) -> Floats:
        """Evaporation that the arrays prevent."""
        if self.open_water_m3 is None or self.saved_m3_per_mw is None:
            return np.zeros_like(self.inflow_m3)
        return np.minimum(self.open_water_m3, self.saved_m3_per_mw * self._fpv_mw)

    @property
    def evaporation_m3(self) -> Floats:
        if self.open_water_m3 is None:
            return np.zeros_like(self.inflow_m3)
        return self.open_water_m3 - self.saved_m3

    @property
    def has_limit_series(self) -> bool:
        return any(getattr(self, name) is not None for name in LIMIT_SERIES)

    def release_limits(self) -> Floats:
        """3 × plant × hour, in m³: the least release, the turbines' largest, and the daily range."""
        plants, hour = self.site.plants, self.hours.hour.to_numpy()
        found = np.empty((len(LIMIT_SERIES), len(plants), len(hour)))
        for at, plant in enumerate(plants):
            span = min(np.inf if plant.daily_range_m3s is None else plant.daily_range_m3s, plant.outlet_m3s)
            for row, own in zip(found, (plant.release_min_m3s, plant.release_max_m3s, span), strict=True):
                row[at] = SECONDS_PER_HOUR * np.broadcast_to(own, 24)[hour]
        for row, name, narrower in zip(found, LIMIT_SERIES, (np.fmax, np.fmin, np.fmin), strict=True):
            if (series := getattr(self, name)) is not None:
                row[:] = narrower(row, series.T)
        return found

    def series(self) -> dict[str, Floats]:
        """The hourly series that are present, by field name."""
        return {name: getattr(self, name) for name in SERIES if getattr(self, name) is not None}

    def complete_hours(self) -> NDArray[np.bool_]:
        """Where every series has a value."""
        return np.asarray(~np.isnan(np.column_stack(list(self.series().values()))).any(axis=1))

    def split(self, name: str) -> tuple[Episode, ...]:
        """The episodes of the split `name`, which is "train", "fit", "validation", "test" or "all".

        Unless some episodes are marked "validation", that split is the last quarter of "train".
        "fit" is "train" without the validation episodes. An empty split raises `InputError`.
        """
        if name not in SPLITS:
            raise unknown("split", name, SPLITS)
        if name in ("fit", "validation") and all(each.split != "validation" for each in self.episodes):
            training = self.split("train")
            held = sorted(training, key=lambda episode: episode.start)[len(training) * 3 // 4]
            episodes = tuple(each for each in training if (each.start < held.start) == (name == "fit"))
        else:
            mark = "train" if name == "fit" else name
            episodes = tuple(episode for episode in self.episodes if mark in ("all", episode.split))
        if not episodes:
            raise InputError(f"Scenario {self.name!r} has no {name} episodes. Check its test_from.")
        return episodes

    def replace(self, **changes: Any) -> Self:
        """A validated copy with `changes` to its arguments, such as `price=2 * scenario.price`."""
        return dataclasses.replace(self, **changes)

    def with_plants(self, **changes: Any) -> Self:
        """A copy with the same `changes` to every plant, such as `line_mw=2000`.

        The series and the episodes stay as they are. So do the inflow, the initial storage and what is owed.
        """
        plants = tuple(plant.replace(**changes) for plant in self.site.plants)
        return self.replace(site=self.site.replace(plants=plants))

    def training_windows(self, split: str = "train") -> Windows:
        """What training draws from: `windows`, or any day's start within the episodes of `split`.

        `split` is "train" or "fit". No window of "fit" shares an hour with a validation episode.
        """
        if split not in TRAINING_SPLITS:
            raise unknown("training split", split, TRAINING_SPLITS)
        windows = self.windows
        if windows is None:
            episodes = self.split(split)
            windows = sliding_windows(self.site, episodes, episodes, self._hours_of(episodes))
        if split == "train":
            return windows
        return self._clear_of(self.split("validation"), windows, windows.start, windows.start + windows.hours)

    def without_tests_before(self, windows: Windows, hours: int) -> Windows:
        """Those of `windows` that have no test episode in the `hours` before them."""
        tests = tuple(episode for episode in self.episodes if episode.split == "test")
        return self._clear_of(tests, windows, np.maximum(windows.start - hours, 0), windows.start)

    def _clear_of(
        self,
        episodes: tuple[Episode, ...],
        windows: Windows,
        first: NDArray[np.int64],
        stop: NDArray[np.int64],
    ) -> Windows:
        """The windows whose rows from `first` to `stop` lie in none of these episodes."""
        covered = np.append(0, np.cumsum(self._hours_of(episodes)))
        clear = covered[first] == covered[stop]
        return Windows(**{name: column[clear] for name, column in vars(windows).items()})

    def _hours_of(self, episodes: tuple[Episode, ...]) -> NDArray[np.bool_]:
        covered = np.zeros(len(self.hours), bool)
        for episode in episodes:
            covered[episode.rows] = True
        return covered


def require_uncrossed(plant: Plant, hours: pd.DatetimeIndex, low_m3s: Floats, turbine_m3s: Floats) -> None:
    """Refuse a minimum that the turbines and the gates together cannot pass."""
    gates = f", with gates_max_m3s of {plant.gates_max_m3s:.6g}" if plant.gates_max_m3s else ""
    for row in np.flatnonzero(low_m3s > turbine_m3s + plant.gates_max_m3s)[:1]:
        raise InputError(
            f"The limits of plant {plant.name!r} cross at {hours[row]:%Y-%m-%d %H:%M}: release_min_m3s is "
            f"{low_m3s[row]:.6g} and release_max_m3s is {turbine_m3s[row]:.6g}{gates}."
        )


def sliding_windows(
    site: Site,
    periods: tuple[Episode, ...],
    contracts: tuple[Episode, ...],
    usable: NDArray[np.bool_],
) -> Windows:
    """A window from each day of `periods` that stays on `usable` hours.

    It has the length and initial storage of the period in which it starts. A volume contract spans
    the mean rates of `contracts`; a storage target stays the period's.
    """
    base = Windows.of(periods)
    days = -(-base.hours // 24)
    source = np.repeat(np.arange(len(periods)), days)
    start = base.start[source] + 24 * (np.arange(len(source)) - np.repeat(np.cumsum(days) - days, days))
    used = np.concatenate([[0], np.cumsum(usable)])
    whole = used[np.minimum(start + base.hours[source], len(usable))] - used[start] == base.hours[source]
    source, start = source[whole], start[whole]
    hours = base.hours[source]
    rates = np.array([np.array(episode.due_m3) / episode.hours for episode in contracts])
    targets = np.array([plant.storage_due_m3 is not None for plant in site.plants])
    low, high = (
        np.where(targets, base.due_low_m3[source], hours[:, None] * rate)
        for rate in (rates.min(axis=0), rates.max(axis=0))
    )
    return Windows(start, hours, base.storage_m3[source], low, high)
