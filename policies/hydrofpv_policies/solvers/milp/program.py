"""A linear or mixed-integer program built from arrays of variables and rows, and solved by HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_policies.solvers.milp.interrupts import DeferredErrors

ABSENT = -1
STALL = 0.04
# Gains that differ by less than this share are the same.
SAME_GAIN = 1e-10

_STATUS = highspy.HighsModelStatus
# After any other status, HiGHS's dual bound proves nothing.
_BOUNDED = (_STATUS.kOptimal, _STATUS.kSolutionLimit, _STATUS.kInterrupt)


def _numbered(first: int, where: NDArray[np.bool_]) -> Indices:
    indices = np.full(where.shape, ABSENT)
    indices[where] = np.arange(first, first + np.count_nonzero(where))
    return indices


def _picked(where: NDArray[np.bool_], *values: ArrayLike) -> Floats:
    if not np.count_nonzero(where):
        return np.empty((len(values), 0))
    spread = np.empty((len(values), *where.shape))
    for row, value in enumerate(values):
        spread[row] = value
    return spread.reshape(len(values), -1).compress(where.ravel(), axis=1)


class Program:
    """A maximisation. Variables and rows come as arrays of indices, in which any may be ABSENT."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self._gains: list[Floats] = []
        self.width = self.height = 0

    def variables(self, where: NDArray[np.bool_], low: ArrayLike, high: ArrayLike) -> Indices:
        """A variable at each place that `where` flags."""
        indices = _numbered(self.width, where)
        self._columns.append(_picked(where, low, high))
        self.width += self._columns[-1].shape[1]
        return indices

    def rows(
        self, where: NDArray[np.bool_], low: ArrayLike, high: ArrayLike, *terms: tuple[ArrayLike, Indices]
    ) -> Indices:
        """low ≤ Σ factor · variable ≤ high at each place that `where` flags. `add` gives them more terms."""
        if not np.count_nonzero(where):
            return np.full(where.shape, ABSENT)
        indices = _numbered(self.height, where)
        self._rows.append(_picked(where, low, high))
        self.height += self._rows[-1].shape[1]
        for factor, variables in terms:
            self.add(indices, factor, variables)
        return indices

    def add(self, rows: Indices, factor: ArrayLike, variables: Indices) -> None:
        self._entries.append(_picked(np.minimum(rows, variables) != ABSENT, rows, variables, factor))

    def earn(self, gain: ArrayLike, variables: Indices) -> None:
        self._gains.append(_picked(variables != ABSENT, variables, gain))

    def bounds(self) -> tuple[Floats, Floats]:
        low, high = np.hstack(self._columns)
        return low, high

    def _by_column(self) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
        """The matrix in compressed columns. SciPy's checks would take as long as a small program's solve."""
        rows, columns, factors = np.hstack(self._entries)
        places, which = np.unique((columns * self.height + rows).astype(np.int64), return_inverse=True)
        starts = places.searchsorted(np.arange(self.width + 1) * self.height)
        summed = np.bincount(which, factors).astype(float)
        return starts.astype(np.int32), (places % max(self.height, 1)).astype(np.int32), summed

    def solver(self, binaries: Indices | None = None, **options: Any) -> "Solver":
        """The program as it stands, in HiGHS with these options. `binaries` must be whole numbers."""
        low, high = self.bounds()
        whole = np.zeros(self.width, np.int32)
        if binaries is not None:
            whole[binaries] = 1
        earners, gains = np.hstack(self._gains)
        starts, rows, factors = self._by_column()
        costs = -np.bincount(earners.astype(np.int64), gains, self.width).astype(float)
        highs: Any = highspy.Highs()
        for name, value in {"output_flag": False, "parallel": "off", **options}.items():
            highs.setOptionValue(name, value)
        sizes = self.width, self.height, len(rows), int(highspy.MatrixFormat.kColwise), 1, 0.0
        arrays = costs, low, high, *np.hstack(self._rows), starts, rows, factors
        highs.passModel(*sizes, *arrays, whole)
        return Solver(highs, low, high, costs)


@dataclass(frozen=True)
class Solution:
    """`values` and `margins`, the gain from raising a variable, end in a zero for those that are ABSENT."""

    gain: float
    values: Floats
    margins: Floats


class Solver:
    """A program in HiGHS. Each solve starts from the one before."""

    def __init__(self, highs: Any, low: Floats, high: Floats, costs: Floats) -> None:
        self._highs, self.low, self.high, self._costs = highs, low, high, costs

    def _found(self) -> Solution:
        found, gain = self._highs.getSolution(), -self._highs.getObjectiveValue()
        return Solution(gain, np.array([*found.col_value, 0.0]), -np.array([*found.col_dual, 0.0]))

    def row_margins(self) -> Floats:
        """The gain from raising each row's limits, in the last solve."""
        return -np.array(self._highs.getSolution().row_dual)

    def start_from(self, other: "Solver") -> None:
        """Start where a program of the same form ended."""
        if (len(self.low), self._highs.getNumRow()) == (len(other.low), other._highs.getNumRow()):
            self._highs.setBasis(other._highs.getBasis())

    def bound(self, variables: Indices, low: Floats, high: Floats) -> None:
        """Replace some bounds. `low` and `high` of the solver stay those that it was built with."""
        self._highs.changeColsBounds(len(variables), variables.astype(np.int32), low, high)

    def penalise(self, variables: Indices, penalties: Floats) -> None:
        """Charge for some variables, beside the gains that the program was built with."""
        self._highs.changeColsCost(
            len(variables), variables.astype(np.int32), self._costs[variables] + penalties
        )

    def among_optima(self, optimum: Solution, variables: Indices, costs: Floats) -> Solution | None:
        """Of the solutions that gain as much as `optimum`, the one at which these variables cost least.

        That stays the solver's objective.
        """
        earners = np.flatnonzero(self._costs).astype(np.int32)
        most = -optimum.gain + SAME_GAIN * (1 + abs(optimum.gain))
        self._highs.addRow(-np.inf, most, len(earners), earners, self._costs[earners])
        self._costs = np.bincount(variables, costs, len(self._costs)).astype(float)
        self._highs.changeColsCost(len(self._costs), np.arange(len(self._costs), dtype=np.int32), self._costs)
        return self.solve()

    @property
    def is_infeasible(self) -> bool:
        """Whether the last solve proved that there is no solution."""
        return bool(self._highs.getModelStatus() == _STATUS.kInfeasible)

    def _run(self) -> None:
        self._highs.run()
        # Another run may have more memory, so this must not pass for the program's own result.
        if self._highs.getModelStatus() == _STATUS.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory.")

    def solve(self) -> Solution | None:
        """The optimum of a linear program, or None unless HiGHS has proven one."""
        self._run()
        if self._highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            # A start that is ill-conditioned can end in no verdict at all.
            self._highs.clearSolver()
            self._run()
        return self._found() if self._highs.getModelStatus() == _STATUS.kOptimal else None

    def branch(
        self, start: Floats | None, work: int, patience: int, tick: Callable[[], object]
    ) -> tuple[Solution | None, float]:
        """The best solution of a mixed-integer program within `work`, and a bound on all, or else infinity.

        Work counts HiGHS's checks of its limits, one for each round of cuts or linear program or so. Unlike
        seconds, that ends the search at the same point on every run. It also ends when `patience` checks
        have closed less than STALL of the gap.
        """
        highs, errors = self._highs, DeferredErrors()
        gaps: list[float] = []

        def check(event: Any) -> None:
            errors.call(tick)
            gaps.append(event.data_out.mip_primal_bound - event.data_out.mip_dual_bound)
            stalled = len(gaps) > patience and (1 - STALL) * gaps[-1 - patience] < gaps[-1] < np.inf
            event.interrupt(errors.has_any or stalled or len(gaps) > work)

        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt.subscribe(check)
        try:
            with errors.deferring():
                self._run()
        finally:
            highs.cbMipInterrupt.unsubscribe(check)
        info, proven = highs.getInfo(), highs.getModelStatus() in _BOUNDED
        feasible = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        return self._found() if feasible else None, -info.mip_dual_bound if proven else np.inf
