"""A trained agent: a small network in safetensors with a JSON description. It runs on NumPy alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.planning import REACH
from hydrofpv_env.observation.layout import LIMITS_AHEAD, Layout
from hydrofpv_env.support.arrays import Floats, Singles
from hydrofpv_env.support.files import to_json, write_atomic
from hydrofpv_env.support.settings import AddedLater, Settings
from hydrofpv_policies.agents.actions import WITH_PLANNER, ActionMode, releases_of
from hydrofpv_policies.agents.features import InputMode, inputs_for
from hydrofpv_policies.agents.stored_runs import read_provenance, read_versioned, write_provenance
from hydrofpv_policies.baselines.mpc import Mpc
from hydrofpv_policies.policy import CausalPolicy, layout_of
from hydrofpv_policies.provenance import UNKNOWN, Provenance
from hydrofpv_policies.view import Reader, View

FORMAT_VERSION = 1
DESCRIPTION_FILE, WEIGHTS_FILE = "agent.json", "weights.safetensors"

Layers = list[tuple[Singles, Singles]]


class Description(Settings):
    """What is needed, beside the weights, to run an agent."""

    format_version: int = FORMAT_VERSION
    activation: Literal["tanh", "relu"]
    squashed: bool
    action: ActionMode
    inputs: AddedLater[InputMode] = "full"
    contract_guard: bool
    observation_names: tuple[str, ...]
    # The options of the observation and the action that the user chose for its training.
    options: AddedLater[dict[str, Any]] = {}  # noqa: RUF012

    @property
    def version(self) -> int:
        """Which environments' observation it reads: 0 or 1."""
        return int("plant0.water_value" in self.observation_names)

    @property
    def limits_ahead(self) -> bool:
        """Whether it was trained with the entries that this option adds."""
        return f"plant0.{LIMITS_AHEAD[0]}[0]" in self.observation_names

    def observation(self, offered: Layout) -> dict[str, Any]:
        """The environment's options that it was trained under, for the site of `offered`.

        The entries' names tell those that were left at their defaults, or that an older file lacks.
        """
        names = self.observation_names
        told: dict[str, Any] = {"version": self.version}
        # A planner takes any hours of prices, and as many as there are.
        if self.action != "planned":
            told["price_lookahead"] = sum(name == "price" or name.startswith("price[") for name in names)
            # Without forecasts, only a day-ahead market gives the entries on the hours ahead.
            told["day_ahead"] = "published[0]" in names and not offered.forecasts
        return told | self.options


def _layout_read(description: Description, layout: Layout) -> Layout:
    """An agent that was trained without the hours ahead, or their limits, is given all but those entries."""
    if not description.limits_ahead:
        layout = replace(layout, limits_ahead=False)
    return layout if "price_ahead[0]" in description.observation_names else layout.plain


class Agent(CausalPolicy):
    """A multi-layer perceptron as a policy. `layers` holds each layer's weight (out × in) and bias."""

    def __init__(
        self, layout: Layout, description: Description, layers: Layers, provenance: Provenance = UNKNOWN
    ) -> None:
        super().__init__(layout)
        self.description, self.layers, self.provenance = description, layers, provenance
        self.planner_inside = description.action in WITH_PLANNER
        self.planner = Mpc(layout) if description.action == "planned" else None
        read = _layout_read(description, layout)
        self._plain = None if read == layout else Reader(read)
        self._columns_read = np.flatnonzero(np.isin(layout.names, read.names))
        self.meets_contract = description.contract_guard and self.planner is None

    def inputs(self, view: View) -> Singles:
        if self._plain is not None:
            view = View(self._plain, view.obs.take(self._columns_read, axis=1))
        return inputs_for(view, self.description.action, self.description.inputs)

    def outputs(self, inputs: Singles) -> Singles:
        for weight, bias in self.layers[:-1]:
            inputs = inputs @ weight.T + bias
            inputs = np.tanh(inputs) if self.description.activation == "tanh" else np.maximum(inputs, 0)
        weight, bias = self.layers[-1]
        raw = inputs @ weight.T + bias
        return np.tanh(raw) if self.description.squashed else np.clip(raw, -1, 1)

    def releases(self, view: View) -> Floats:
        outputs = self.outputs(self.inputs(view))
        if self.planner is None:
            return releases_of(view, outputs, self.description.action)
        curves, usable = self.planner.later(view)
        return self.planner.releases_given(view, curves + REACH * outputs[:, :, None], usable)

    def for_layout(self, layout: Layout) -> "Agent":
        """The same network, with the ramps and limits of another site."""
        if layout == self.reader.layout:
            return self
        _require_fit(self.description, layout, "The agent")
        return Agent(layout, self.description, self.layers, self.provenance)

    def save(self, folder: Path) -> None:
        tensors = {}
        for index, (weight, bias) in enumerate(self.layers):
            tensors[f"{index}.weight"], tensors[f"{index}.bias"] = np.ascontiguousarray(weight), bias
        write_provenance(folder, self.provenance)
        write_atomic(folder / WEIGHTS_FILE, save(tensors))
        write_atomic(folder / DESCRIPTION_FILE, to_json(self.description.as_stored()))


def read_description(folder: Path) -> Description:
    return Description(**read_versioned(folder / DESCRIPTION_FILE, FORMAT_VERSION))


def _require_fit(description: Description, layout: Layout, subject: str) -> None:
    trained, given = description.observation_names, _layout_read(description, layout).names
    if description.version != layout.version:
        raise InputError(
            f"{subject} was built for another observation layout: that of the "
            f"-v{description.version} environments, where this one is -v{layout.version}."
        )
    if description.action == "planned":
        # It reads the same few entries of any plant.
        trained, given = (
            tuple(name for name in each if name.endswith(".water_value")) for each in (trained, given)
        )
    if trained != given:
        pairs = zip((*trained, "nothing"), (*given, "nothing"), strict=False)
        mine, theirs = next(pair for pair in pairs if pair[0] != pair[1])
        sizes = len(description.observation_names), len(layout.names)
        raise InputError(
            f"{subject} was built for another observation layout: it reads {sizes[0]} "
            f"entries, and {layout.site.name!r} gives {sizes[1]}, with {theirs} where it expects {mine}. "
            "Use the same plants, delays and price_lookahead, or train an agent for this scenario."
        )


def load_agent(folder: str | Path, env: Any) -> Agent:
    """Load the agent that `train` or `hydrofpv train` left in a folder.

    Args:
        folder: the run's folder.
        env: an environment with the observation layout that the agent was trained on, or that layout.

    Returns:
        The agent, a `CausalPolicy` that runs on NumPy alone.

    Raises:
        InputError: if a file is missing or damaged, or the agent was built for another observation layout.
    """
    folder, layout = Path(folder), layout_of(env)
    description = read_description(folder)
    _require_fit(description, layout, f"The agent in {folder}")
    try:
        # Not load_file, which maps the file: Windows cannot replace a mapped file, and training may want to.
        tensors = load((folder / WEIGHTS_FILE).read_bytes())
        layers = [
            (tensors[f"{index}.weight"], tensors[f"{index}.bias"]) for index in range(len(tensors) // 2)
        ]
        agent = Agent(layout, description, layers, read_provenance(folder))
        trial = agent.outputs(agent.inputs(agent.reader.view(np.ones(len(layout.names)))))
    except InputError:
        raise
    except (OSError, SafetensorError, LookupError, ValueError) as error:
        raise InputError(f"Cannot use {folder / WEIGHTS_FILE}: {error}") from error
    if trial.shape != (1, len(layout.site.plants)) or not np.isfinite(trial).all():
        raise InputError(f"Cannot use {folder / WEIGHTS_FILE}: it gives no finite action per plant.")
    return agent
