"""Policies from outside the project, with what is known of their training."""

import importlib
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.options import ACTION, OBSERVATION, EnvOptions, option_names
from hydrofpv_policies.external.adapters import PerPlant
from hydrofpv_policies.external.calling import Caller, evaluation_mode
from hydrofpv_policies.external.origin import Origin, origin_of
from hydrofpv_policies.external.stored import load_stored, zoo_settings
from hydrofpv_policies.provenance import Provenance
from hydrofpv_policies.record.source import as_record


class ExternalPolicy:
    """A function, a torch module, an object with `predict`, or one of these for each plant.

    With a `sight`, each plant has an agent. `members` then holds them by plant, or the one that all share.
    """

    def __init__(self, policy: Any, origin: Origin | None = None, allow_pickle: bool = False) -> None:
        if inspect.ismethod(policy) and policy.__name__ == "predict":
            policy = policy.__self__
        self.policy = PerPlant(policy) if isinstance(policy, Mapping) else policy
        self.members: ExternalPolicy | dict[str, ExternalPolicy] = self
        self._caller: Caller | None = None
        if isinstance(self.policy, PerPlant):
            self._gather(self.policy, allow_pickle)
        elif callable(policy) or hasattr(policy, "predict"):
            self.agents: list[Any] = [policy]
            self.origin: Origin = origin or origin_of(policy)
            self.sight: str | None = self.origin.sight
            self.provenance: Provenance = self.origin.provenance
        else:
            raise InputError(
                f"A policy must be a name, a folder, a callable or have `predict`, not {policy!r}."
            )

    def _gather(self, team: PerPlant, allow_pickle: bool) -> None:
        def member(policy: Any) -> ExternalPolicy:
            found = find_external(policy, allow_pickle)
            if found is None or isinstance(found.policy, PerPlant):
                raise InputError(f"{policy!r} is no policy for a single plant of several.")
            return found

        if isinstance(team.policies, Mapping):
            self.members = {name: member(policy) for name, policy in team.policies.items()}
            each = list(self.members.values())
        else:
            self.members = member(team.policies)
            each = [self.members]
        self.agents = [one.policy for one in each]
        self.provenance = Provenance.joined([one.provenance for one in each])
        self.origin, *others = [one.origin for one in each if one.origin.options] or [Origin()]
        if any(_terms(other) != _terms(self.origin) for other in others):
            raise InputError("The plants' models were trained with different options, so they share no site.")
        self.sight = team.sight or self.origin.sight or "plant"

    def __call__(self, obs: Any) -> Any:
        """The agent's own answer to one observation, without any wrapper."""
        if self._caller is None:
            self._caller = Caller(self.policy)
            self._caller.begin()
        with evaluation_mode(self.policy):
            return np.atleast_1d(self._caller(obs))


def _terms(origin: Origin) -> tuple[Any, ...]:
    played = {
        name: value for name, value in origin.options.items() if name in option_names(OBSERVATION, ACTION)
    }
    options = EnvOptions().arguments(OBSERVATION, ACTION) | played
    return origin.sight, options, len(origin.wrappers)


def find_external(policy: Any, allow_pickle: bool) -> ExternalPolicy | None:
    """The policy that an object, a model's file, a Zoo folder or "module:callable" stands for, if any."""
    if isinstance(policy, ExternalPolicy):
        return policy
    if record := as_record(policy):
        raise InputError(
            f"{record.name} is a record of releases, which only `evaluate` scores, in its own row."
        )
    if not isinstance(policy, str | Path):
        return ExternalPolicy(policy, allow_pickle=allow_pickle)
    path = Path(policy)
    if path.is_file() or (path.is_dir() and zoo_settings(path)):
        return ExternalPolicy(*load_stored(path, allow_pickle))
    if ":" in str(policy) and not path.is_dir():
        found = import_named(str(policy), "policy")
        return ExternalPolicy(found() if isinstance(found, type) else found, allow_pickle=allow_pickle)
    return None


def import_named(path: str, what: str) -> Any:
    """What "module:name" names. The working folder is searched too."""
    module_name, _, name = path.partition(":")
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    try:
        found: Any = importlib.import_module(module_name.removesuffix(".py"))
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"Cannot import the {what} {path!r}: {error}") from error
    finally:
        sys.path.remove(folder)
    for part in name.split("."):
        if not hasattr(found, part):
            raise unknown(f"name in {module_name}:", part, [each for each in dir(found) if each[0] != "_"])
        found = getattr(found, part)
    return found
