"""The distribution of a flow or a condition, from those of its independent inputs, by variable elimination.

A *table* holds the joint values of the operands that are still to be read. An operation multiplies the tables
of its operands, adds its own value, and merges the rows that no later operation can tell apart. The tables
are made once. Probabilities and rates then pass through the same products and merges, at any times.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.tables import Flags, Index
from reliadsl.engines.decomposition.flow_inputs import Input, Moves, NoInput
from reliadsl.engines.decomposition.flow_modules import FlowModules
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact import operations
from reliadsl.engines.exact.solution import NotExact
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.flows import Flow, Operator, Threshold
from reliadsl_compiler.ir.model import Gate

MAX_JOINT_VALUES = 4_000_000  # rows, over all the products of one flow
_CELLS = 4_000_000  # rows times times, held at once
_DIGITS = 2.0**44  # values that agree to this many parts are one, as they differ only by rounding


class _Instruction(NamedTuple):
    result: str
    operands: tuple[str, ...]
    function: Callable[..., Array]


class _Product(NamedTuple):
    left: int  # tables go by their places among the steps
    right: int


class _Merge(NamedTuple):
    source: int
    rows: Index  # by row of the source
    order: Index  # the source's rows, sorted by those
    starts: Index
    fault: tuple[Flow | Threshold, Flags] | None  # the source's rows in which this node has no value


class Distribution:
    def __init__(self, modules: FlowModules, name: str) -> None:
        self._modules = modules
        self.title, self.span = describe(modules.model, name)
        self._steps: list[Input | _Product | _Merge] = []
        self._sizes: list[int] = []
        self._tables: dict[int, dict[str, Array]] = {}  # those in use, by their columns
        self._table_of: dict[str, int] = {}
        self._constants = modules.constants
        instructions = list(self._instructions(name))
        self._uses = Counter([name, *(operand for each in instructions for operand in each.operands)])
        for instruction in instructions:
            self._run(instruction)
        self.values = self._tables[self._table(name)][name]  # by row; NaN if it is left undefined
        self.inputs = [step for step in self._steps if isinstance(step, Input)]

    def probabilities(self, times: Array) -> Array:
        """By row and time."""
        self._check_independence(times)
        return np.hstack([self._pass(some)[0] for some in self._batches(times)])

    def rises(self, times: Array) -> Array:
        """How often a condition becomes true, per hour."""
        self._check_independence(times)
        passes = (self._pass(some, lambda each, at: each.moves(at))[1] for some in self._batches(times))
        return np.hstack(
            [rates[self.values[to] > self.values[start]].sum(axis=0) for start, to, rates in passes]
        )

    def can_fall(self) -> bool:
        """Whether a condition can become false as its inputs, which are all conditions, become true."""
        rising = Moves(np.array([0]), np.array([1]), np.ones((1, 1)))
        sources, targets, _ = self._pass(np.zeros(1), lambda each, at: rising)[1]
        return bool((self.values[targets] < self.values[sources]).any())

    def _check_independence(self, times: Array) -> None:
        if np.isinf(times).any():
            check_out_of_step(self.inputs)

    def _batches(self, times: Array) -> list[Array]:
        return np.array_split(times, min(len(times), 1 + len(times) * max(self._sizes) // _CELLS))

    def _instructions(self, root: str) -> Iterator[_Instruction]:
        """Depth first. A wide operation takes in each operand as soon as that is ready."""
        operands, done = self._modules.operands, set()
        path = [(root, 0)] if root in operands else []
        while path:
            name, place = path.pop()
            if (operand := operands[name][place]) in operands and operand not in done:
                path += [(name, place), (operand, 0)]
                continue
            yield from self._taking(name, place)
            if place + 1 < len(operands[name]):
                path.append((name, place + 1))
            else:
                done.add(name)

    def _taking(self, name: str, place: int) -> Iterator[_Instruction]:
        node, operands = self._modules.model.nodes[name], tuple(self._modules.operands[name])
        last = place + 1 == len(operands)
        if isinstance(node, Threshold):
            if last:
                yield _Instruction(
                    name, operands, lambda a, b: operations.compare(node.relation, a, b) + 0 * a + 0 * b
                )
            return
        assert isinstance(node, Flow | Gate)
        operator = node.operator if isinstance(node, Flow) else Operator.COUNT
        operator = Operator.SUM if operator in (Operator.COUNT, Operator.CAPACITY) else operator
        if operator not in operations.FOLDS:
            if last:
                yield _Instruction(
                    name, operands, lambda *values: operations.operate(operator, np.array(values))
                )
            return
        complement = self._modules.complements(name, operands[place])

        def fold(*values: Array) -> Array:
            found = operations.operate(
                operator, np.array([*values[:-1], 1 - values[-1] if complement else values[-1]])
            )
            if isinstance(node, Flow):
                return found
            least, most = node.true_counts
            if last:
                return ((found >= least) & (found <= most)).astype(float)
            return np.minimum(found, least if most >= len(node.inputs) else most + 1)

        so_far = [f"{name}#fold{place - 1}"] if place else []
        yield _Instruction(name if last else f"{name}#fold{place}", (*so_far, operands[place]), fold)

    def _run(self, instruction: _Instruction) -> None:
        result, operands, function = instruction
        tables = list(dict.fromkeys(self._table(name) for name in operands if name not in self._constants))
        table = tables[0] if tables else self._add(NoInput(), {"": np.zeros(1)})
        for other in tables[1:]:
            table = self._multiply(table, other)
        columns, size = self._tables.pop(table), self._sizes[table]
        found = function(
            *(columns[n] if n in columns else np.full(size, self._constants[n]) for n in operands)
        )
        node, fault = self._modules.model.nodes.get(result), None
        if isinstance(node, Flow | Threshold) and (undefined := np.isnan(found)).any():
            fault = None if operations.may_be_undefined(self._modules.model, result) else (node, undefined)
        self._uses.subtract(operands)
        columns = {name: values for name, values in columns.items() if self._uses[name] > 0} | {result: found}
        fractions, exponents = np.frexp(
            np.nan_to_num(np.array(list(columns.values())), nan=np.finfo(float).min)
        )
        keys = np.ldexp(np.round(fractions * _DIGITS), exponents - 64)
        order = np.lexsort(keys)
        fresh = np.append(True, (np.diff(keys[:, order], axis=1) != 0).any(axis=0))
        rows = np.empty(size, dtype=np.intp)
        rows[order], starts = np.cumsum(fresh) - 1, np.flatnonzero(fresh)
        merged = {name: values[order[starts]] for name, values in columns.items()}
        self._add(_Merge(table, rows, order, starts, fault), merged)

    def _table(self, name: str) -> int:
        if name not in self._table_of:
            source = self._modules.input_of(name)
            self._add(source, dict(zip(source.outputs, source.values, strict=True)))
        return self._table_of[name]

    def _multiply(self, left: int, right: int) -> int:
        heights = self._sizes[left], self._sizes[right]
        if sum(self._sizes) + heights[0] * heights[1] > MAX_JOINT_VALUES:
            raise NotExact(
                f"the inputs of {self.title} have more than {MAX_JOINT_VALUES:,} joint values", self.span
            )
        columns = {name: np.repeat(values, heights[1]) for name, values in self._tables.pop(left).items()}
        columns |= {name: np.tile(values, heights[0]) for name, values in self._tables.pop(right).items()}
        return self._add(_Product(left, right), columns)

    def _add(self, step: Input | _Product | _Merge, columns: dict[str, Array]) -> int:
        table = len(self._steps)
        self._steps.append(step)
        self._sizes.append(len(next(iter(columns.values()))))
        self._tables[table] = columns
        self._table_of |= dict.fromkeys(columns, table)
        return table

    def _pass(
        self, times: Array, moves_of: Callable[[Input, Array], Moves] | None = None
    ) -> tuple[Array, Moves]:
        """The probabilities of the last table, and with `moves_of` its moves. Raises ModelError."""
        none = NoInput().moves(times)
        found: dict[int, tuple[Array, Moves]] = {}
        for table, step in enumerate(self._steps):
            if isinstance(step, Input):
                found[table] = step.probabilities(times), moves_of(step, times) if moves_of else none
            elif isinstance(step, _Product):
                (left, own), (right, other) = found.pop(step.left), found.pop(step.right)
                found[table] = (
                    _outer(left, right),
                    _interleaved(left, own, right, other) if moves_of else none,
                )
            else:
                probabilities, moves = found.pop(step.source)
                if step.fault and (met := probabilities * step.fault[1][:, None]).any():
                    row, column = divmod(int(met.argmax()), len(times))
                    raise operations.undefined(step.fault[0], self._facts(step.source, row, times[[column]]))
                merged = np.add.reduceat(probabilities[step.order], step.starts)
                found[table] = merged, _merged(moves, step.rows) if moves_of else none
        return found[len(self._steps) - 1]

    def _facts(self, table: int, row: int, time: Array) -> list[str]:
        """The likeliest state that gives a row, in words."""
        found: list[Array] = []
        for step in self._steps[: table + 1]:
            if isinstance(step, Input):
                found.append(step.probabilities(time))
            elif isinstance(step, _Product):
                found.append(_outer(found[step.left], found[step.right]))
            else:
                found.append(np.maximum.reduceat(found[step.source][step.order], step.starts))
        facts, waiting = [], [(table, row)]
        while waiting:
            table, row = waiting.pop()
            if isinstance(step := self._steps[table], Input):
                facts += step.facts(row)
            elif isinstance(step, _Product):
                waiting += [
                    (step.right, row % self._sizes[step.right]),
                    (step.left, row // self._sizes[step.right]),
                ]
            else:
                waiting.append(
                    (step.source, int(np.where(step.rows == row, found[step.source][:, 0], -1).argmax()))
                )
        return facts


def check_out_of_step(inputs: list[Input]) -> None:
    """Only an input whose state settles is independent of the others in the long-run average too."""
    periodic = [each for each in inputs if len(inputs) > 1 and each.is_periodic]
    if len(periodic) > 1:
        reason = f"{periodic[0].title} and {periodic[1].title} have fixed cycles, and may be synchronised"
        raise NotExact(reason, periodic[1].span)


def _outer(left: Array, right: Array) -> Array:
    return np.asarray((left[:, None] * right).reshape(-1, left.shape[1]))


def _interleaved(left: Array, own: Moves, right: Array, other: Moves) -> Moves:
    """The moves of a product: one side moves, and the other keeps its row."""
    starts, rows = np.arange(len(left))[:, None] * len(right), np.arange(len(right))
    sources, targets = (
        np.append(mine[:, None] * len(right) + rows, starts + theirs)
        for mine, theirs in zip(own[:2], other[:2], strict=True)
    )
    return Moves(sources, targets, np.vstack([_outer(own.rates, right), _outer(left, other.rates)]))


def _merged(moves: Moves, rows: Index) -> Moves:
    sources, targets, size = rows[moves.sources], rows[moves.targets], len(rows)
    changes = sources != targets
    pairs, places = np.unique(sources[changes] * size + targets[changes], return_inverse=True)
    rates = np.zeros((len(pairs), moves.rates.shape[1]))
    np.add.at(rates, places, moves.rates[changes])
    return Moves(pairs // size, pairs % size, rates)
