"""What every study returns: tables, a figure, and the same numbers as plain data."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_policies.metrics import statistics
from hydrofpv_policies.metrics.bootstrap import ratio


@dataclasses.dataclass(frozen=True)
class Result(ABC):
    """The results of a study. Shares are fractions, and money is in the study's currency."""

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The results as tables, by name. A value that does not exist is NaN."""

    @abstractmethod
    def figure(self) -> Figure:
        """The study's figure. Write it to a file with its `savefig`."""

    def to_dict(self) -> dict[str, Any]:
        """The results as the study's command writes them with `--json`."""
        return dataclasses.asdict(self)


def frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A table with NaN for None, so that a column with no values at all still holds numbers."""
    return pd.DataFrame(
        [{key: np.nan if value is None else value for key, value in row.items()} for row in rows]
    )


def share(part: float, whole: float) -> float | None:
    """part / whole, or None where there is no positive whole."""
    return statistics.number(ratio(part, whole, 0.0))
