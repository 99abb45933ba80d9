"""Hashes that tell whether two scenarios hold the same site and data, wherever their files lie."""

import dataclasses
import hashlib
import json
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from hydrofpv_env.scenario import Scenario

_digests: weakref.WeakKeyDictionary[Scenario, str] = weakref.WeakKeyDictionary()


def scenario_parts(scenario: Scenario) -> Iterable[Any]:
    """All that a scenario's results depend on, as `digest_of` takes it."""
    yield scenario.site.as_stored()
    yield [dataclasses.astuple(episode) for episode in scenario.episodes]
    yield str(scenario.hours.tz)
    yield scenario.hours.to_numpy("datetime64[s]")
    for name, array in {**scenario.series(), **(vars(scenario.windows) if scenario.windows else {})}.items():
        yield name
        yield array
    for forecast in scenario.forecasts:
        yield from vars(forecast).values()


def digest_of(parts: Iterable[Any]) -> str:
    """The SHA-256 of a sequence of arrays and of values that JSON can hold."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            content = part.tobytes()
        else:
            content = json.dumps(part, sort_keys=True, default=float).encode()
        hashed.update(hashlib.sha256(content).digest())
    return hashed.hexdigest()


def scenario_digest(scenario: Scenario) -> str:
    """The digest of a scenario's parts, worked out once."""
    if scenario not in _digests:
        _digests[scenario] = digest_of(scenario_parts(scenario))
    return _digests[scenario]
