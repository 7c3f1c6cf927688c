"""Lowering the accounts on which costs fall."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import log1p

from reliadsl_compiler.ir.breakdown import KINDS_OF_WORK, AnyWork, kind_of_work, mode_of_work
from reliadsl_compiler.ir.model import Unit
from reliadsl_compiler.lowering.tables import Tables

_YEAR = 8760.0


def hourly_rate(discount: float) -> float:
    """A yearly discount weights what falls at s hours by exp(-s times this)."""
    return log1p(discount) / _YEAR


class Accounts:
    """A cost falls on a chain of accounts: one of its mode for each discount, and then one of its kind."""

    def __init__(self, tables: Tables, discounts: Iterable[float]) -> None:
        """`discounts` are those of the statistics on costs, with 0 for none."""
        self._tables, self._discounts = tables, sorted(set(discounts))
        self._heads: dict[tuple[str, str, str], int] = {}
        self._of_kind: dict[tuple[str, str], int] = {}
        self._of_mode: dict[tuple[str, float], list[tuple[str, str, int]]] = defaultdict(list)

    def of(self, unit: Unit, work: AnyWork, kind: str | None = None) -> int:
        """The first account of the chain for the work's own cost, or for one of another `kind`, or -1."""
        if not self._discounts or not (kind or work.cost):
            return -1
        name, kind, mode = key = unit.name, kind or kind_of_work(work), mode_of_work(unit, work)
        if key not in self._heads:
            if (name, kind) not in self._of_kind:
                self._of_kind[name, kind] = self._tables.add("accounts", next=-1)
            head = self._of_kind[name, kind]
            for discount in self._discounts:
                head = self._tables.add("accounts", next=head, rate=hourly_rate(discount))
                self._of_mode[name, discount].append((kind, mode, head))
            self._heads[key] = head
        return self._heads[key]

    def of_kind(self, unit: str, kind: str, discount: float) -> list[int]:
        """Without a `kind`, those of all kinds."""
        if discount:
            return [row for own, _, row in self._of_mode[unit, discount] if kind in ("", own)]
        pairs = ((unit, each) for each in ([kind] if kind else KINDS_OF_WORK))
        return [self._of_kind[pair] for pair in pairs if pair in self._of_kind]

    def by_mode(self, unit: str, discount: float) -> Iterator[tuple[str, int]]:
        return ((mode, row) for _, mode, row in self._of_mode[unit, discount])
