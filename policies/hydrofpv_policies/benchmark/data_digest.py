"""A digest of a scenario that is the same on every machine, though modelled series differ in their last bits.

A hash of rounded values would not do: among a million, some lie at the edge of a rounding step. So only what
is exact is hashed. The real numbers go into a few weighted sums, which are compared with a tolerance.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.digest import digest_of, scenario_parts
from hydrofpv_env.support.arrays import Floats

SUMS = 3
# A cent in one hour's price of 100 moves a sum by about 1e-4, and the last bits of all values by about 1e-12.
TOLERANCE = 1e-8


class DataDigest(NamedTuple):
    """`exact` is the SHA-256 of the names, hours, shapes and gaps. `sums` stand for all other numbers."""

    exact: str
    sums: list[float]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        exact: list[Any] = []
        numbers: list[Floats] = []
        for leaf in _leaves(list(scenario_parts(scenario))):
            if isinstance(leaf, float) or (isinstance(leaf, np.ndarray) and leaf.dtype.kind == "f"):
                values = np.ravel(leaf)
                is_finite = np.isfinite(values)
                exact.append(is_finite)
                numbers.append(values[is_finite])
            else:
                exact.append(leaf)
        # On this scale, an efficiency and a lake's volume both count by their relative change.
        scaled = np.arcsinh(np.concatenate(numbers))
        # NumPy keeps a bit generator's raw stream the same in all versions.
        stream = np.random.PCG64(0)
        weights = (stream.random_raw(len(scaled)) / 2.0**63 - 1 for _ in range(SUMS))
        return cls(digest_of(exact), [float((weight * scaled).sum()) for weight in weights])

    def matches(self, other: Self) -> bool:
        return self.exact == other.exact and np.allclose(self.sums, other.sums, rtol=0, atol=TOLERANCE)


def _leaves(part: Any) -> Iterator[Any]:
    """The arrays and single values in nested lists and dictionaries, with the keys and the lengths."""
    if isinstance(part, dict):
        yield from _leaves(sorted(part.items()))
    elif isinstance(part, list | tuple):
        yield len(part)
        for item in part:
            yield from _leaves(item)
    else:
        yield part
