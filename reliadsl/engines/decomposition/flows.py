"""The measures of flows. Expectation passes through sums, and through products of independent factors."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from reliadsl.engines.ctmc.blame import Blame
from reliadsl.engines.decomposition.crews import without_idle_crews
from reliadsl.engines.decomposition.discounting import integrals
from reliadsl.engines.decomposition.distributions import Distribution, check_out_of_step
from reliadsl.engines.decomposition.flow_inputs import Answers, ChainInput, Input
from reliadsl.engines.decomposition.flow_modules import FlowModules
from reliadsl.engines.decomposition.measures import shares
from reliadsl.engines.decomposition.modules import describe
from reliadsl.engines.exact.curves import FOREVER, Unanswered
from reliadsl.engines.exact.solution import Answer, NotExact, Solver
from reliadsl.results.estimates import Array
from reliadsl_compiler.ir.breakdown import blame_keys
from reliadsl_compiler.ir.features import BUFFERS, OPERATIONS, PLANT, Supports
from reliadsl_compiler.ir.flows import Flow, Operator
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure

SUPPORTS = Supports("the combination of flows", PLANT | OPERATIONS - BUFFERS, error=NotExact)
_MOST_OUTPUTS = 4  # of one chain: more single out so many units that the whole chain is likely to be smaller
_SUMS = (Operator.SUM, Operator.COUNT, Operator.CAPACITY)


class Curve(NamedTuple):
    """An expected value over time. An infinite time stands for the long run."""

    at: Callable[[Array], Array]
    averaged: Callable[[Array], Array] | None = None  # over [0, t], where that needs no integration


class _Undefined(Exception):
    """A nameless factor may have no value, so only the whole expression can be judged."""


class Expectation:
    def __init__(self, cone: Model, subject: str, answers: Answers) -> None:
        SUPPORTS.check(cone)
        self._cone, self._subject, self._answers = cone, subject, answers

    def ways(self) -> Iterator[Callable[[], Curve]]:
        """By independent inputs, as one chain, and term by term."""
        ways = [lambda: self._by_inputs, lambda: self._as_one_chain]
        crowded = any(len(each.outputs) > _MOST_OUTPUTS for each in self._modules.inputs.values())
        if self._subject in self._modules.operands or self._subject in self._modules.constants:
            yield from reversed(ways) if crowded else ways
        else:
            yield ways[1]
        yield lambda: self._by_terms

    @cached_property
    def _modules(self) -> FlowModules:
        return FlowModules(self._cone, self._subject, self._answers)

    @cached_property
    def _as_one_chain(self) -> Curve:
        return _of_input(ChainInput(self._cone, [self._subject], whole=True), self._subject)

    @cached_property
    def _by_inputs(self) -> Curve:
        try:
            return _Factoring(self._modules, self._cone).curve(self._subject)
        except _Undefined:
            return _of_distribution(Distribution(self._modules, self._subject))

    @cached_property
    def _by_terms(self) -> Curve:
        """Each term of a sum may have an exact answer, though the terms together have no chain."""
        terms = _terms(self._cone, self._subject)
        if len(terms) < 2:
            raise Unanswered("it is no sum")
        return _sum(self._cone, self._subject, 0.0, [(weight, self._of_term(term)) for weight, term in terms])

    def _of_term(self, term: Flow) -> Curve:
        """It is built when it is first read, so that one term's refusal spares building the rest."""
        cone = self._cone

        @cache
        def curve() -> Curve:
            model = cone.with_nodes(cone.nodes | {term.name: term}, cone.triggers, cone.mutexes)
            return Expectation(model.structure.part([term.name]), term.name, self._answers)._by_inputs

        return Curve(
            lambda times: curve().at(times), lambda times: _average(cone, self._subject, curve(), times)
        )


def _terms(model: Model, subject: str) -> list[tuple[float, Flow]]:
    """The flow as a sum of multiples, in which each `count` and `capacity` has one input."""
    found, waiting = [], [(1.0, subject)]
    while waiting:
        weight, name = waiting.pop()
        if not isinstance(node := model.nodes[name], Flow):
            return []
        if node.operator in (Operator.COUNT, Operator.CAPACITY):
            found += [
                (weight, node.model_copy(update={"name": f"{name}#term", "inputs": (x,)}))
                for x in node.inputs
            ]
        elif linear := _linear(node, list(node.inputs), _written_constants(model, node)):
            waiting += [(weight * factor, operand) for factor, operand in linear]
        else:
            found.append((weight, node))
    return found


def _written_constants(model: Model, node: Flow) -> dict[str, float]:
    inputs = map(model.nodes.__getitem__, node.inputs)
    return {x.name: x.value for x in inputs if isinstance(x, Flow) and x.operator == Operator.CONSTANT}


def _linear(node: Flow, operands: list[str], constants: dict[str, float]) -> list[tuple[float, str]]:
    """Its operands with their factors, if it is a sum of multiples of them."""
    if node.operator in _SUMS:
        return [(1.0, operand) for operand in operands]
    if node.operator in (Operator.SUBTRACT, Operator.NEGATE):
        return [*((1.0, operand) for operand in operands[:-1]), (-1.0, operands[-1])]
    if node.operator == Operator.DIVIDE and constants.get(operands[1]):
        return [(1 / constants[operands[1]], operands[0])]
    if node.operator == Operator.MULTIPLY:
        return [(constants[a], b) for a, b in (operands, operands[::-1]) if a in constants][:1]
    return []


class _Factoring:
    def __init__(self, modules: FlowModules, cone: Model) -> None:
        self._modules, self._cone = modules, cone

    def curve(self, root: str) -> Curve:
        modules, constant = self._modules, 0.0
        weights: dict[str, float] = defaultdict(float, {root: 1.0})
        order = [node.name for node in modules.model.below([root]) if node.name in modules.operands]
        for name in (name for name in reversed(order) if name in weights):
            node = modules.model.nodes[name]
            if isinstance(node, Flow) and (
                linear := _linear(node, modules.operands[name], modules.constants)
            ):
                weight = weights.pop(name)
                for factor, operand in linear:
                    complement = modules.complements(name, operand)
                    constant += weight * complement
                    weights[operand] += weight * (-1.0 if complement else factor)
        constant += sum(
            weights.pop(name) * modules.constants[name] for name in weights.keys() & modules.constants
        )
        return _sum(
            self._cone, modules.subject, constant, [(w, self._factored(n)) for n, w in weights.items()]
        )

    def _factored(self, name: str) -> Curve:
        modules = self._modules
        if name not in modules.operands:
            return _of_input(modules.input_of(name), name)
        node, (first, *others) = modules.model.nodes[name], modules.operands[name]
        apart = all(modules.support[first].isdisjoint(modules.support[other]) for other in others)
        if not (isinstance(node, Flow) and node.operator in (Operator.MULTIPLY, Operator.IF) and apart):
            distribution = Distribution(modules, name)
            if name != modules.subject and np.isnan(distribution.values).any():
                raise _Undefined
            return _of_distribution(distribution)
        factor, *rest = (self.curve(operand).at for operand in (first, *others))
        inputs = [modules.inputs[place] for place in sorted(modules.support[name])]

        def at(times: Array) -> Array:
            if np.isinf(times).any():
                check_out_of_step(inputs)
            weight = factor(times)
            return weight * rest[0](times) + ((1 - weight) * rest[1](times) if rest[1:] else 0.0)

        return Curve(at)


def _of_input(source: Input, output: str) -> Curve:
    return Curve(
        partial(source.expected, output, averaged=False), partial(source.expected, output, averaged=True)
    )


def _of_distribution(distribution: Distribution) -> Curve:
    """Rows with no value have no probability, or else the probabilities raise the error."""
    return Curve(lambda times: np.nan_to_num(distribution.values) @ distribution.probabilities(times))


def _sum(cone: Model, subject: str, constant: float, terms: list[tuple[float, Curve]]) -> Curve:
    def total(curves: list[tuple[float, Callable[[Array], Array]]], times: Array) -> Array:
        return sum((weight * curve(times) for weight, curve in curves), np.zeros(len(times)))

    def averaged(times: Array) -> Array:
        found = constant + total([(weight, each.averaged) for weight, each in terms if each.averaged], times)
        if rest := [(weight, each.at) for weight, each in terms if not each.averaged]:
            found += _average(cone, subject, Curve(partial(total, rest)), times)
        return found

    return Curve(
        lambda times: constant + total([(weight, each.at) for weight, each in terms], times), averaged
    )


def _average(cone: Model, subject: str, curve: Curve, times: Array) -> Array:
    if curve.averaged:
        return curve.averaged(times)
    [totals] = integrals(cone, describe(cone, subject), lambda at: curve.at(at)[None], times)
    return np.where(times > 0, totals / times, curve.at(np.zeros(1)))


class FlowSolver:
    """Keeps what it has built for each subject, for its next measure."""

    def __init__(self, model: Model, solver: Callable[[Model], Solver]) -> None:
        """`solver` gives the measures of the conditions that the flows read."""
        self._model, self._answers = without_idle_crews(model), Answers(solver)
        self._expectations: dict[str, Expectation] = {}
        self._blames: dict[str, Blame] = {}

    def answer(self, measure: Measure) -> Answer:
        """For the expected values of a flow, or for the measures of a condition's state."""
        subject, times = measure.subject, np.array(measure.times) if measure.times else FOREVER
        cone, refusals = self._model.structure.part([subject]), []
        if subject not in self._expectations:
            self._expectations[subject] = Expectation(cone, subject, self._answers)
        for way in self._expectations[subject].ways():
            try:
                value = _read(cone, measure, way(), times)
            except NotExact as refusal:
                refusals.append(refusal)
            else:
                return Answer(1 - value if measure.traits.complement_of else value)
        raise next((each for each in refusals if not isinstance(each, Unanswered)), refusals[0])

    def blame(self, measure: Measure) -> Answer:
        subject, model = measure.subject, self._model
        if subject not in self._blames:
            self._blames[subject] = Blame(model.structure.part([subject]), subject)
        amounts = self._blames[subject].amounts(np.array(measure.times))
        lack = "loses nothing" if measure.traits.of_flow else "cannot be true"
        return shares(
            model, measure, blame_keys(model, subject), amounts, f"{describe(model, subject)[0]} {lack}"
        )


def _read(cone: Model, measure: Measure, curve: Curve, times: Array) -> Array:
    if measure.traits.when != "up to t":
        return curve.at(times)
    if measure.discount:
        naming = describe(cone, measure.subject)
        return np.asarray(integrals(cone, naming, lambda at: curve.at(at)[None], times, measure.discount)[0])
    return _average(cone, measure.subject, curve, times) * (times if measure.traits.dimension else 1.0)
