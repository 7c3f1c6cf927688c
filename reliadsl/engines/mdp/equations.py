"""The linear equations of a DTMC that is absorbed at chosen *root* states, solved in decimal arithmetic."""

import heapq
import math
from decimal import Context, Decimal, getcontext
from typing import NamedTuple

import numpy as np

from reliadsl.engines.mdp.process import Flags, Index, Numbers, TooHard, decimals, filled, summed

MAX_ELIMINATION = 10_000_000  # multiplications of short numbers
_SMALL = 60  # states; for so few, loading SciPy takes longer than eliminating them
_MOST_REFINED_DIGITS = 150
_SHORT = Context(prec=17)
LOST_DIGITS = 20  # of a solution, apart from those that long stays cost


class Moves(NamedTuple):
    """The transitions between different states. The probability of staying is whatever remains."""

    sources: Index
    targets: Index
    probabilities: Numbers

    def where(self, kept: Flags) -> "Moves":
        return Moves(self.sources[kept], self.targets[kept], self.probabilities[kept])


class Equations:
    """Every state leads to a root."""

    def __init__(self, moves: Moves, roots: Flags) -> None:
        self._moves, self._roots = moves.where(~roots[moves.sources]), roots
        self._solver: _Refinement | _Elimination | None = None

    def until_root(self, amounts: Numbers) -> Numbers:
        """By starting state, the expected sum of the amounts over the periods before a root is reached."""
        return self._solve(amounts, False)

    def visits(self, inflow: Numbers) -> Numbers:
        """The expected number of periods that the inflow spends in each state before it reaches a root."""
        return self._solve(inflow, True)

    def _solve(self, known: Numbers, forward: bool) -> Numbers:
        known = np.where(self._roots, filled(len(known)), known)
        if not known.any():
            return known
        try:
            if self._solver is None:
                refine = len(known) > _SMALL and getcontext().prec <= _MOST_REFINED_DIGITS
                self._solver = (_Refinement if refine else _Elimination)(self._moves, self._roots)
            return self._solver.solve(known, forward)
        except _Stalled:
            self._solver = _Elimination(self._moves, self._roots)
            return self._solver.solve(known, forward)


class _Stalled(Exception):
    """Some states are left too rarely for floats."""


class _Refinement:
    """A sparse LU factorisation in floats, applied again and again to the residual in decimals."""

    def __init__(self, moves: Moves, roots: Flags) -> None:
        from scipy.sparse import csc_array, diags_array
        from scipy.sparse.linalg import splu

        size = len(roots)
        self._leaving = summed(moves.sources, moves.probabilities, size)
        self._inner = inner = moves.where(~roots[moves.targets])
        between = csc_array((inner.probabilities.astype(float), (inner.sources, inner.targets)), (size, size))
        matrix = csc_array(diags_array(self._leaving.astype(float) + roots) - between)
        try:
            # Pivots on the diagonal keep the signs of the factors, and so the digits of small shares.
            self._factors = splu(matrix, "COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            raise _Stalled from None

    def solve(self, known: Numbers, forward: bool) -> Numbers:
        sources, targets, probabilities = self._inner
        rows, columns = (targets, sources) if forward else (sources, targets)
        found, residual = filled(len(known)), known
        error = np.abs(known).max()
        enough = error.scaleb(LOST_DIGITS - getcontext().prec)
        while error > enough:
            power = error.adjusted()
            scaled = [float(part.scaleb(-power, _SHORT)) for part in residual]
            step = self._factors.solve(np.array(scaled), "T" if forward else "N")
            if not np.isfinite(step).all():
                raise _Stalled
            found = found + decimals(step) * Decimal(1).scaleb(power)
            inflow = summed(rows, probabilities * found[columns], len(known))
            residual = known - self._leaving * found + inflow
            error, before = np.abs(residual).max(), error
            if error > before / 100:
                raise _Stalled
        return found


class _Elimination:
    """States are taken out one by one, fewest links first, and nothing is subtracted (Grassmann et al.)."""

    def __init__(self, moves: Moves, roots: Flags) -> None:
        rows: list[dict[int, Decimal]] = [{} for _ in roots]
        entering: list[set[int]] = [set() for _ in roots]
        for source, target, probability in zip(*(part.tolist() for part in moves), strict=True):
            rows[source][target] = rows[source].get(target, 0) + probability
            entering[target].add(source)
        # For each eliminated state: the probability of leaving it, and its row and its column.
        self._steps: list[tuple[int, Decimal, dict[int, Decimal], dict[int, Decimal]]] = []
        waiting = [(0, state) for state in np.flatnonzero(~roots).tolist()]
        allowed = MAX_ELIMINATION / multiplication_cost()
        while waiting:
            listed, state = heapq.heappop(waiting)
            links = len(rows[state]) * len(entering[state])
            if links > listed:
                heapq.heappush(waiting, (links, state))
            elif (allowed := allowed - links) < 0:
                raise TooHard(
                    "has states that are almost never left, and solving for them "
                    f"takes more than the limit of {MAX_ELIMINATION:,} multiplications"
                )
            else:
                self._take_out(state, rows, entering)

    def _take_out(self, state: int, rows: list[dict[int, Decimal]], entering: list[set[int]]) -> None:
        row = rows[state]
        leaving = sum(row.values(), Decimal(0))
        column = {source: rows[source].pop(state) for source in sorted(entering[state])}
        for target, probability in row.items():
            share = probability / leaving
            entering[target].remove(state)
            for source, inward in column.items():
                if source != target:
                    rows[source][target] = rows[source].get(target, 0) + inward * share
                    entering[target].add(source)
        self._steps.append((state, leaving, row, column))

    def solve(self, known: Numbers, forward: bool) -> Numbers:
        passed, found = known.tolist(), filled(len(known)).tolist()
        for state, leaving, row, column in self._steps:
            if share := passed[state] / leaving:
                for other, probability in (row if forward else column).items():
                    passed[other] += share * probability
        for state, leaving, row, column in reversed(self._steps):
            links = column if forward else row
            later = sum(probability * found[other] for other, probability in links.items())
            found[state] = (passed[state] + later) / leaving
        return np.array(found, dtype=object)


def multiplication_cost() -> float:
    """The cost of a multiplication at the present precision, relative to that for short numbers."""
    return 1 + math.pow(getcontext().prec / 250, 1.5)
