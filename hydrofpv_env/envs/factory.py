"""The environments that policies are scored in: a Gymnasium id's, on one split of one scenario."""

import importlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import gymnasium
from gymnasium.envs.registration import EnvSpec, load_env_creator

from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.options import ACTION, ALWAYS_RECORDED, OBSERVATION, EnvOptions, option_names
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.tasks import TASKS

# These choose what is played or shown. An environment's other named arguments are its options.
CHOICES = {"num_envs", "scenario", "split", "random_windows", "render_mode"}


def spec_of(env_id: str, options: Mapping[str, Any]) -> EnvSpec:
    """The spec of an id, which may start with the "module:" that registers it, with a class as entry point.

    Where a function makes the environment, as for a frozen task, it gets the chance to refuse `options`.
    """
    module, _, name = str(env_id).rpartition(":")
    try:
        if module:
            importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"Cannot import the module of env_id {env_id!r}: {error}") from error
    ours = [each.id for each in gymnasium.registry.values() if "scenario" in each.kwargs]
    spec = gymnasium.registry.get(name)
    if spec is None or not (name in ours or "scenario" in _named_arguments(_creator(spec))):
        raise unknown("env_id", env_id, ours)
    kind = _creator(spec)
    if not isinstance(kind, type):
        kind = type(kind(**{**spec.kwargs, **options}))
    if spec.additional_wrappers or issubclass(kind, gymnasium.Wrapper):
        raise InputError(f"{name} is registered with wrappers. Name the plain id, and pass them as wrap=.")
    return replace(spec, entry_point=kind)


def released_spec(plants: int) -> EnvSpec:
    """What stands for an environment that has no id."""
    return gymnasium.spec("HydroFPV-v0" if plants == 1 else "HydroCascade-v0")


def _creator(spec: EnvSpec) -> Any:
    return load_env_creator(spec.entry_point) if isinstance(spec.entry_point, str) else spec.entry_point


def _named_arguments(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters
    return {name for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD}


def divided(spec: EnvSpec, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """An environment's arguments as its own options, and as its scenario's."""
    names = {*_named_arguments(_creator(spec)), *option_names()} - CHOICES
    own = {key: value for key, value in arguments.items() if key in names}
    return own, {key: value for key, value in arguments.items() if key not in names | CHOICES}


def settled_options(core: Any) -> dict[str, Any]:
    """The guard and the lookahead that a made environment has, whether given or by default."""
    return {name: getattr(core.simulator.options, name) for name in ALWAYS_RECORDED}


@dataclass(frozen=True)
class EnvFactory:
    """`inherited` options come from the id or from an agent's training, and the caller's `given` ones win.

    `named` says that the caller chose the id.
    """

    spec: EnvSpec
    scenario: Scenario
    split: str
    inherited: dict[str, Any]
    given: dict[str, Any]
    named: bool = False
    scenario_options: dict[str, Any] = field(default_factory=dict)

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return self.scenario.split(self.split)

    @property
    def options(self) -> dict[str, Any]:
        return self.inherited | self.given

    @property
    def has_version(self) -> bool:
        """Whether the caller chose the observation, by an id or by its version."""
        return self.named or "version" in self.given

    @property
    def is_task(self) -> bool:
        """Whether the id is a frozen task's, whose options a caller cannot change."""
        return any(self.spec.id in task.env_ids for task in TASKS.values())

    @property
    def hourly(self) -> bool:
        """Whether `batch` steps as `single` does."""
        return _creator(self.spec) is HydroEnv and not self.options.get("planned_hours")

    def single(self) -> gymnasium.Env[Any, Any]:
        """The id's own environment, without wrappers."""
        arguments = {"scenario": self.scenario, "split": self.split, "random_windows": False, **self.options}
        env: gymnasium.Env[Any, Any] = _creator(self.spec)(**arguments)
        env.spec = replace(self.spec, kwargs=arguments)
        return env

    def by_the_hour(self) -> Self:
        """The factory with a ramp in every hour, in which the project's own policies always play."""
        if self.hourly:
            return self
        spec = released_spec(len(self.scenario.site.plants))
        options = divided(spec, self.options)[0]
        kept = {key: value for key, value in options.items() if key not in ("planned_hours", "reward")}
        return replace(self, spec=spec, inherited=kept, given={})

    def hourly_options(self) -> EnvOptions:
        """The options of `by_the_hour`, checked and with the site's defaults."""
        return EnvOptions(**self.by_the_hour().options).settled(self.scenario.site, self.split)

    def layout(self) -> Layout:
        return self.hourly_options().layout(self.scenario)

    def showing(self, observation: Mapping[str, Any]) -> Self:
        """`by_the_hour`, with these options of the observation. The dynamics are the same in all.

        The caller's choice of an option stands, as does all that a named id shows. Only the version always
        gives way, since it shows the same hours in another form.
        """
        factory, current = self.by_the_hour(), self.hourly_options().arguments()
        changes = {
            name: value
            for name, value in observation.items()
            if value != current[name] and (name == "version" or not (self.named or name in self.given))
        }
        return replace(factory, given=factory.given | changes)

    def batch(self, count: int) -> HydroVectorEnv:
        """The batched environment of `by_the_hour`."""
        options = self.by_the_hour().options
        return HydroVectorEnv(count, self.scenario, split=self.split, random_windows=False, **options)

    def as_trained(self, spec: EnvSpec | None, options: dict[str, Any]) -> Self:
        """The factory for an agent that was trained on `spec` with `options`."""
        if spec is not None and (not self.named or spec.id == self.spec.id):
            return replace(self, spec=spec, inherited=options)
        # These two tell the ids apart, so an id that the caller named has settled them.
        of_the_id = ("version", "planned_hours") if self.named else ()
        names = [name for name in option_names(OBSERVATION, ACTION) if name not in of_the_id]
        trained = {name: options[name] for name in names if name in options}
        return replace(self, inherited=trained | self.inherited)

    def conditions(self) -> dict[str, Any]:
        """The id and every option in force, as JSON can hold them."""
        options = self.options | settled_options(self.batch(1)) | self.scenario_options
        name, plants = self.spec.id, len(self.scenario.site.plants)
        if options.get("version", 0) != self.spec.kwargs.get("version", 0):
            hourly = released_spec(plants).id.replace("-v0", f"-v{options['version']}")
            name = "HydroWaterPrice-v0" if options.get("planned_hours") else hourly
        return {"env_id": name, "options": json.loads(json.dumps(options, default=str))}


def _home(spec: EnvSpec) -> tuple[Any, dict[str, Any]]:
    """The scenario that an id is registered with, and its options."""
    arguments = gymnasium.registry.get(spec.id, spec).kwargs
    return arguments.get("scenario", "synthetic"), divided(spec, arguments)[1]


def env_factory(
    scenario: str | Path | Scenario | None,
    split: str,
    options: Mapping[str, Any],
    env_id: str | None = None,
    trained_on: Iterable[EnvSpec] = (),
) -> EnvFactory:
    """Without `scenario`, it is that of `env_id`, or else of the ids that the agents were `trained_on`."""
    chosen = {**options, "split": split} | ({} if scenario is None else {"scenario": scenario})
    spec = released_spec(1) if env_id is None else spec_of(env_id, chosen)
    specs = (list(trained_on) if env_id is None and scenario is None else []) or [spec]
    home, fixed = _home(specs[0])
    if any(_home(each) != (home, fixed) for each in specs):
        ids = " and ".join(sorted({each.id for each in specs}))
        raise InputError(f"The agents were trained on {ids}, whose scenarios differ. Name the scenario.")
    given, scenario_options = divided(spec, options)
    if scenario is None or scenario == home:
        scenario, scenario_options = home, fixed | scenario_options
    loaded = load_scenario(scenario, **scenario_options)
    if env_id is None:
        spec = released_spec(len(loaded.site.plants))
    inherited = divided(spec, spec.kwargs)[0]
    return EnvFactory(spec, loaded, split, inherited, given, env_id is not None, scenario_options)
