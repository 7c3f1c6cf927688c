"""Running two versions with common random numbers, in batches that give the error of their difference."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import chain

from reliadsl.analysis import analyse
from reliadsl.diff.deltas import Batches, Delta, deltas, figures, is_as_precise
from reliadsl.diff.descriptions import Describer
from reliadsl.diff.inventory import Inventory
from reliadsl.diff.versions import Version
from reliadsl.estimation.answering import answer
from reliadsl.options import Method, Options
from reliadsl.results.answers import Requirement, Result, Results, warnings_of
from reliadsl.results.estimates import Reading
from reliadsl_compiler.diagnostics import Diagnostic
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure, Query, leaves, references

_BATCHES, _LEAST_BATCH = 20, 50
# A difference of quantiles or of peaks is no mean, and its noise does not fall as the root of the histories.
# So each of its batches is as large as the run.
_WHOLE_BATCHES = 8


@dataclass(frozen=True)
class QueryDeltas:
    old: Result | None
    new: Result | None
    deltas: list[Delta]

    @property
    def verdict(self) -> str:
        verdicts = {delta.verdict for delta in self.deltas}
        if not (self.old and self.new):
            return "removed" if self.old else "added"
        return next((v for v in ("moved", "within noise", "same") if v in verdicts), "not comparable")


@dataclass(frozen=True)
class Outcome:
    queries: dict[str, QueryDeltas]
    targets: list[tuple[Requirement | None, Requirement | None]]  # those whose status changes
    warnings: list[Diagnostic]
    seed: int


@dataclass(frozen=True)
class Run:
    """A model's results. It holds its estimates, so its laws are fitted once, however many batches follow."""

    model: Model
    results: Results
    known: Mapping[Measure, Reading]  # the measures that ask about its data
    error_context: Callable[[], AbstractContextManager[None]] = nullcontext

    def under(self, names: Iterable[str]) -> dict[str, Query]:
        """These queries, and those that they refer to."""
        found: dict[str, Query] = {}
        waiting = list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                query = found[name] = self.model.queries[name]
                conditions = query.search.conditions if query.search else ()
                for formula in [query.formula, *(side for c in conditions for side in (c.left, c.right))]:
                    waiting += references(formula)
        return found

    def can_pair(self, name: str) -> bool:
        """Whether plain Monte Carlo batches can estimate the query's error.

        They cannot for draws or an optimum, which have other sources of error, nor for splitting.
        """
        optimises = any(
            query.search and query.search.goal != "sweep" for query in self.under([name]).values()
        )
        result = self.results[name]
        return bool(result.runs) and not {"draws", "sampling"} & result.details.keys() and not optimises

    def measures(self, name: str) -> set[Measure]:
        queries = self.under([name]).values()
        return {leaf for query in queries for leaf in leaves(query.formula) if isinstance(leaf, Measure)}

    def is_one_measure(self, name: str) -> bool:
        return len(self.measures(name)) == 1 and not any(each.search for each in self.under([name]).values())

    def again(self, names: list[str], options: Options) -> Results:
        with self.error_context():
            part = replace(self.model, queries=self.under(names), requirements=())
            return analyse(part, options, self.known)


def _run(version: Version, options: Options) -> Run:
    model = version.model
    with version.renaming_errors():
        if not model.data:
            return Run(model, answer(model, options), {}, version.renaming_errors)
        from reliadsl.estimation import stage

        estimation = stage.estimate(model, options)
        results = stage.analyse_estimated(model, estimation, options)
        return Run(estimation.fitted(model), results, estimation.known, version.renaming_errors)


def _targets(version: Version, run: Run) -> dict[str, list[Requirement]]:
    found = defaultdict(list)
    names = Inventory(run.model, version.statements, Describer({})).target_names()
    for name, requirement in zip(names, run.results.requirements, strict=True):
        found[name].append(requirement)
    return found


def _warnings(version: Version, run: Run) -> list[Diagnostic]:
    return version.renamed(chain(*warnings_of(version.model, run.results)))


def compare_results(old_version: Version, new_version: Version, options: Options) -> Outcome:
    old, new = _run(old_version, options), _run(new_version, options)
    queries = compare_queries(old, new, {**new.results, **old.results}, options)
    targets = _changed_targets(_targets(old_version, old), _targets(new_version, new))
    warnings = [*_warnings(old_version, old), *_warnings(new_version, new)]
    return Outcome(queries, targets, warnings, options.seed)


def compare_queries(old: Run, new: Run, wanted: Iterable[str], options: Options) -> dict[str, QueryDeltas]:
    runs = old, new
    found = {}
    groups: dict[tuple[int, Method, bool, bool], list[str]] = defaultdict(list)
    for name in wanted:
        first, second = old.results.get(name), new.results.get(name)
        found[name] = QueryDeltas(first, second, deltas(first, second))
        if first and second and old.can_pair(name) and new.can_pair(name):
            counts = {first.runs or 0, second.runs or 0}
            is_simple = old.is_one_measure(name) and new.is_one_measure(name)
            # Left to choose, each version and each measure may take its own number of histories.
            is_even = len(counts) == 1 and (is_simple or bool(options.runs and not options.precision))
            count = max(counts) if options.precision else min(counts)
            scales = all(m.traits.statistic in ("mean", "ratio") for run in runs for m in run.measures(name))
            groups[count, "simulate" if is_simple else options.method, is_even, scales].append(name)
    for (count, method, is_even, scales), names in groups.items():
        fixed = replace(options, method=method, runs=count, precision=None)
        before, after = (run.results if is_even else run.again(names, fixed) for run in runs)
        if options.precision:  # as many plain histories are far less sharp than those that were split
            names = [n for n in names if is_as_precise(before[n], old.results[n])]
            names = [n for n in names if is_as_precise(after[n], new.results[n])]
            if not names:
                continue
        size = max(count // _BATCHES, min(count, _LEAST_BATCH)) if scales else count
        number = _BATCHES if scales else _WHOLE_BATCHES
        pairs = []
        for batch in range(number):
            part = replace(fixed, runs=size, seed=_batch_seed(options.seed, batch), progress=None)
            pairs.append((old.again(names, part), new.again(names, part)))
            if options.progress:
                options.progress((batch + 1) * size, number * size)
        for name in names:
            batches = Batches([(figures(a[name]), figures(b[name])) for a, b in pairs], size / count)
            found[name] = QueryDeltas(before[name], after[name], deltas(before[name], after[name], batches))
    return found


def _batch_seed(seed: int, batch: int) -> int:
    return int.from_bytes(hashlib.blake2b(f"batch {batch} of {seed}".encode(), digest_size=8).digest())


def _changed_targets(
    old: dict[str, list[Requirement]], new: dict[str, list[Requirement]]
) -> list[tuple[Requirement | None, Requirement | None]]:
    found: list[tuple[Requirement | None, Requirement | None]] = []
    for name in {**new, **old}:
        before = list(old.get(name, []))
        written = {line.condition for line in before}
        # Lines that read the same are matched first.
        for line in sorted(new.get(name, []), key=lambda each: each.condition not in written):
            match = min(before, key=lambda each: each.condition != line.condition, default=None)
            if match:
                before.remove(match)
            found.append((match, line))
        found += [(line, None) for line in before]
    return [(a, b) for a, b in found if not (a and b and a.status == b.status)]
