"""The one list of the environment's options. Whatever passes options on, or sorts them, reads it here."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.kernel.records import REWARDS
from hydrofpv_env.observation.day_ahead import always_published
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import TRAINING_SPLITS, Scenario
from hydrofpv_env.site import Site
from hydrofpv_env.support.size_limits import MAX_LOOKAHEAD_HOURS, whole_number

# What an option changes: what a policy sees, what its actions do, or only what it learns from.
OBSERVATION, ACTION, LEARNING = "observation", "action", "learning"
ALWAYS_RECORDED = ("contract_guard", "price_lookahead")


def _option(default: Any, role: str) -> Any:
    return dataclasses.field(default=default, metadata={"role": role})


def checked_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


@dataclass(frozen=True)
class EnvOptions:
    """The checked options that `HydroEnv` describes. Its other arguments choose the episodes to play."""

    contract_guard: bool = _option(False, ACTION)
    price_lookahead: int | None = _option(None, OBSERVATION)
    reward: str = _option("net", LEARNING)
    random_windows: bool | None = _option(None, LEARNING)
    version: int = _option(0, OBSERVATION)
    planned_hours: int | None = _option(None, ACTION)
    day_ahead: bool = _option(False, OBSERVATION)
    limits_ahead: bool = _option(False, OBSERVATION)
    constrained: bool = _option(False, ACTION)

    def __post_init__(self) -> None:
        if self.reward not in REWARDS:
            raise unknown("reward", self.reward, REWARDS)
        checked: dict[str, Any] = {"version": whole_number("version", self.version, 0, 1)}
        for name in ("contract_guard", "day_ahead", "limits_ahead", "constrained"):
            checked[name] = checked_flag(name, getattr(self, name))
        # Most ids are registered with the guard on, and Gymnasium hands that over like a caller's choice.
        checked["contract_guard"] &= not checked["constrained"]
        if self.random_windows is not None:
            checked["random_windows"] = checked_flag("random_windows", self.random_windows)
        for name in ("price_lookahead", "planned_hours"):
            if (hours := getattr(self, name)) is not None:
                checked[name] = whole_number(name, hours, 1, MAX_LOOKAHEAD_HOURS)
        vars(self).update(checked)
        if (self.planned_hours and not self.version) or (self.reward == "regret" and not self.planned_hours):
            raise InputError("planned_hours and the reward 'regret' belong to HydroWaterPrice-v0.")

    @classmethod
    def showing(cls, layout: Layout) -> Self:
        """The options that give this observation, with all others at their defaults."""
        return cls(
            price_lookahead=layout.lookahead,
            version=layout.version,
            day_ahead=layout.day_ahead,
            limits_ahead=layout.limits_ahead,
        )

    def layout(self, scenario: Scenario) -> Layout:
        """The observation that these options give on a scenario."""
        lookahead = self._lookahead(scenario.site)
        return Layout.of(scenario, lookahead, self.version, self.day_ahead, self.limits_ahead)

    def _lookahead(self, site: Site) -> int:
        most = always_published(site) if self.day_ahead else MAX_LOOKAHEAD_HOURS
        if self.price_lookahead is None:
            return min(site.price_lookahead, most)
        if self.price_lookahead > most:
            raise InputError(
                f"A day-ahead market may have published only {most} hours. Lower price_lookahead to that."
            )
        return self.price_lookahead

    def settled(self, site: Site, split: str) -> Self:
        """With the defaults filled in that depend on the site and the split."""
        trains = split in TRAINING_SPLITS
        if self.random_windows and not trains:
            raise InputError(
                f"random_windows draws training data, so it needs split='train' or 'fit', not {split!r}."
            )
        if self.constrained and all(plant.owes_nothing for plant in site.plants):
            raise InputError(
                f"constrained=True needs an obligation, and no plant of {site.name!r} has a contract or owes "
                "a final storage."
            )
        draws = trains if self.random_windows is None else self.random_windows
        return self.replace(price_lookahead=self._lookahead(site), random_windows=draws)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def arguments(self, *roles: str) -> dict[str, Any]:
        """The options of these roles, or all of them, as an environment's keyword arguments."""
        return {name: getattr(self, name) for name in option_names(*roles)}

    def as_played(self) -> dict[str, Any]:
        """What a policy sees and does, as models and results record it.

        Most are left out at their defaults, so that a new option changes no stored record.
        """
        defaults = EnvOptions().arguments()
        return {
            name: value
            for name, value in self.arguments(OBSERVATION, ACTION).items()
            if name in ALWAYS_RECORDED or value != defaults[name]
        }


def option_names(*roles: str) -> tuple[str, ...]:
    """The names of the options of these roles, or of all."""
    fields = dataclasses.fields(EnvOptions)
    return tuple(field.name for field in fields if not roles or field.metadata["role"] in roles)


def separate_options(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The environment's options among some arguments, and all the others, which are the scenario's."""
    names = option_names()
    own = {name: value for name, value in arguments.items() if name in names}
    return own, {name: value for name, value in arguments.items() if name not in names}
