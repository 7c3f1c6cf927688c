"""A field, a gate kind or a measure that nobody has declared is refused by name, and never ignored."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from reliadsl.analysis import analyse
from reliadsl.diagrams.drawing import Builder
from reliadsl.engines import dispatch
from reliadsl.engines.bdd import votes
from reliadsl.engines.ctmc.batch import Packing
from reliadsl.engines.ctmc.batched import solve_batched
from reliadsl.engines.ctmc.pools import find_pools
from reliadsl.engines.ctmc.relevance import Relevance
from reliadsl.engines.ctmc.symmetry import Symmetry
from reliadsl.engines.ctmc.system import System
from reliadsl.engines.decomposition.constants import folded
from reliadsl.engines.decomposition.crews import until_first_failure, without_idle_crews
from reliadsl.engines.decomposition.modules import Modules
from reliadsl.engines.decomposition.triggers import static_triggers
from reliadsl.engines.exact.solution import NotExact
from reliadsl.engines.renewal.age_replacement import NeverDown
from reliadsl.engines.renewal.missions import by_phases
from reliadsl.engines.renewal.routes import Routes
from reliadsl.engines.renewal.work import without_waiting
from reliadsl.engines.simulation import hints, importance
from reliadsl.engines.simulation.bounds import tail_of
from reliadsl.engines.simulation.estimators import Proportion
from reliadsl.engines.simulation.first_failures import Mttf
from reliadsl.engines.simulation.long_outages import LongOutages
from reliadsl.engines.splitting import choice
from reliadsl.engines.splitting.coverage import cover
from reliadsl.engines.splitting.importance_function import ImportanceFunction
from reliadsl.estimation.stage import estimate
from reliadsl.options import Options
from reliadsl.trace.history import Request, trace_of
from reliadsl_compiler import conversion
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir import features
from reliadsl_compiler.ir.features import ANY_LAW, FIELDS, Fields, Supports, Unclassified, features_in
from reliadsl_compiler.ir.gates import GATES, GateKind
from reliadsl_compiler.ir.model import Frozen, Gate, Mode, Model, State, Unit
from reliadsl_compiler.ir.queries import TRAITS, Measure
from reliadsl_compiler.laws.catalogue import FAMILIES, RESTORE_RULES
from reliadsl_compiler.lowering.plan import lower
from reliadsl_compiler.source import Source
from tests.decision_support import text_of
from tests.support import checked

ROOT = Path(__file__).parent.parent
DISPATCHED = [*dispatch.AS_WRITTEN, *dispatch.RUNNING]


@cache
def declarations():
    """By title, from every module that makes one, but for the dispatcher's."""
    found = {}
    for folder in (ROOT / "reliadsl", ROOT / "compiler" / "reliadsl_compiler"):
        for path in folder.rglob("*.py"):
            if made := len(re.findall(r"\bSupports\(", path.read_text(encoding="utf-8"))):
                module = import_module(".".join(path.relative_to(folder.parent).with_suffix("").parts))
                if module is dispatch:
                    continue
                own = [value for value in vars(module).values() if isinstance(value, Supports)]
                assert len(own) >= made, f"{path} hides a declaration"
                for supports in own:
                    assert found.setdefault(supports.title, supports) is supports
    return found


class LimitedMode(Mode):
    limit: int | None = None


class LimitedState(State):
    limit: int | None = None


class LimitedGate(Gate):
    limit: int | None = None


@dataclass(frozen=True)
class LimitedMeasure(Measure):
    limit: int | None = None


@dataclass(frozen=True)
class LimitedModel(Model):
    limit: int | None = None


@pytest.fixture(autouse=True)
def classified(monkeypatch):
    for kind in (LimitedMode, LimitedState, LimitedGate, LimitedMeasure, LimitedModel):
        monkeypatch.setitem(FIELDS, kind, Fields(optional="limit", basic=True))


def with_limit(model, limit=2):
    """Each mode, state and gate gets the new field."""

    def changed(node):
        if isinstance(node, Gate):
            return LimitedGate(**vars(node), limit=limit)
        if not isinstance(node, Unit):
            return node
        modes = tuple(LimitedMode(**vars(mode), limit=limit) for mode in node.component.modes)
        states = tuple(LimitedState(**vars(state), limit=limit) for state in node.component.states)
        component = node.component.model_copy(update={"modes": modes, "states": states})
        return node.model_copy(update={"component": component})

    return replace(model, nodes={name: changed(node) for name, node in model.nodes.items()})


def with_measure(model, change):
    return replace(
        model, queries={n: replace(q, formula=change(q.formula)) for n, q in model.queries.items()}
    )


def with_measure_limit(model):
    return with_measure(model, lambda measure: LimitedMeasure(**vars(measure), limit=2))


def support_everywhere_but(monkeypatch, title):
    """So that the model gets as far as this one."""
    has = Supports.has
    # The real `accepts` remembers its verdicts, and would carry these into other tests.
    monkeypatch.setattr(
        Supports, "accepts", lambda self, *things: all(self.has(f) for t in things for f in features_in(t))
    )
    monkeypatch.setattr(
        Supports,
        "has",
        lambda self, name: self.title != title if name.endswith(".limit") else has(self, name),
    )


RATE = "exponential(rate=0.001/h)"
MENDED = f"{{ life {RATE}; repair exponential(rate=0.1/h) }}"
AGEING = "weibull(scale=900 h, shape=2)"
PAIR = f"event e[2] = {RATE}\ntop t = and(e)\n"
REPAIRED = f"event e[2] {MENDED}\ntop t = and(e)\n"
CREWED = f"crew c = 1\nevent e[2] {MENDED[:-1]}; crew c }}\ntop t = and(e)\n"
SHOCKED = f"event s {{ life {RATE}; repair fixed(0 h) }}\n{REPAIRED}trigger s fails e\n"
RENEWED = f"event e = {AGEING}\ntop t = or(e)\npolicy p on e {{ every 100 h }}\n"
HIDDEN = "event e {{ life {}; repair {}; hidden }}\ntop t = or(e)\ninspection i on e {{ every 100 h }}\n"
BY_AGE = (
    f"event e {{ life {AGEING}; repair fixed({{}} h) }}\ntop t = or(e)\npolicy p on e {{ at age 100 h }}\n"
)
CYCLING = (
    f"component C {{ state a; state b down; a -> b after {RATE}; b -> a after fixed(1 h)\n"
    f"mode m {MENDED} }}\nunit e: C\ntop t = or(e)\n"
)
SPARES = f"event e[3] = {RATE}\ntop t = spare(e)\n"
DECIDING = text_of({0: {0: (0, {0: 0.9, 1: 0.1})}, 1: {0: (5, {0: 1})}}, [1])
GROUPS = "".join(
    f"event e{n}[2] {{ life exponential(rate={n + 1}e-4/h); repair {RATE} }}\ngate g{n} = and(e{n})\n"
    for n in range(16)
)


def exactly(model):
    return analyse(model, Options(method="exact"))


def simulated(model):
    return analyse(model, Options(method="simulate", runs=10))


def converted(suffix):
    def write(model):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(conversion, "build_model", lambda *_: model)
            return conversion.convert(Source("m.rel", PAIR), suffix)

    return write


def measure_of(model):
    return model.queries["q"].formula


def lowered(model):
    return lower(model, Proportion(model, measure_of(model)).series[0], 1)


def paths_are_listed(model):
    estimator, plan = Proportion(model, measure_of(model)), lowered(model)
    coverage = cover(estimator, ImportanceFunction(model, plan).applied(plan), 0.1, 0, 1)
    raise NotExact(coverage.unsampled.reason)


# For each that refuses: a model, a measure, and how to reach it.
REFUSING = {
    "solving by modules": (PAIR, "mttf(t)", exactly),
    "the closed form of a unit": (PAIR, "mttf(t)", exactly),
    "the semi-Markov process": (CYCLING, "frequency(t)", exactly),
    "the combination of flows": (PAIR, "mean(count(t), 9 h)", exactly),
    "the BDD": (PAIR, "unavailability(t, 9 h)", exactly),
    "`cut_sets`": (PAIR, "cut_sets(t)", exactly),
    "`importance`": (PAIR, "importance(t, 9 h)", exactly),
    "conditioning on events": (SHOCKED, "importance(t, 9 h)", exactly),
    "the Markov chain": (CREWED, "mttf(t)", exactly),
    "lumping like units": (CREWED, "unavailability(e[1], 9 h)", exactly),
    "quadrature": (f"event e[2] = {AGEING}\ntop t = pand(e)\n", "unreliability(t, 9 h)", exactly),
    "periodic renewal": (RENEWED, "mttf(t)", exactly),
    "age replacement": (BY_AGE.replace("{}", "5"), "steady_availability(e)", exactly),
    "the phased Markov chain": (HIDDEN.format(RATE, RATE), "unavailability(e, 250 h)", exactly),
    "the renewal equation": (HIDDEN.format(AGEING, "fixed(0 h)"), "unavailability(e, 250 h)", exactly),
    "a decision process": (DECIDING, "optimal_policy(m)", exactly),
    "the simulator": (PAIR, "mttf(t)", simulated),
    "the Monte Carlo estimator": (PAIR, "mttf(t)", lambda model: simulated(with_measure_limit(model))),
    "conditioning on an order of failures": (PAIR.replace("and", "ordered"), "mttf(t)", simulated),
    "the warm-up of a long-run figure": (REPAIRED, "steady_availability(t)", simulated),
    "the list of failure paths": (REPAIRED, "unreliability(t, 9 h)", paths_are_listed),
    "estimation": (PAIR, "mttf(t)", lambda model: estimate(model, Options())),
    "a trace": (PAIR, "mttf(t)", lambda model: trace_of(model, Request(9), Options())),
    "Galileo": (PAIR, "mttf(t)", converted(".dft")),
    "Open-PSA": (PAIR, "mttf(t)", converted(".xml")),
    "a fault tree diagram": (PAIR, "mttf(t)", lambda model: Builder(model).tree("t", None)),
    "a block diagram": (PAIR, "mttf(t)", lambda model: Builder(model).blocks("t", None)),
    "a state diagram": (REPAIRED, "mttf(t)", lambda model: Builder(model).states(model.units)),
}


def symmetry_is_used(model):
    system = System(model, "t")
    return len(Symmetry(system, Packing(system), False).orbits) < len(system.units)


def is_counted(model):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(votes, "WIDE_VOTE", 1)
        return isinstance(votes.circuit_for({"t": model.nodes["t"]}, "t", ()), votes.VotingCircuit)


def is_never_down(model):
    engines = Routes(model.structure.part(["e"]), "e").root._engines
    with suppress(NotExact):
        return isinstance(engines[0](), NeverDown)
    return False


def can_split(reader):
    return lambda model: choice._can_split(reader(model, measure_of(model)).for_splitting())


# For each that is skipped: a model, a measure, and whether it is applied to that model.
SKIPPED = {
    "slicing": (
        f"{PAIR}event other = {RATE}\n",
        "mttf(t)",
        lambda m: "other" not in m.structure.part(["t"]).nodes,
    ),
    "folding constant speeds into the laws": (
        f"event e {{ life {RATE}; speed 2 }}\ntop t = or(e)\n",
        "mttf(t)",
        lambda m: folded(m) is not m,
    ),
    "splitting into modules": (PAIR, "mttf(t)", lambda m: len(Modules(m, "t").names) > 1),
    "leaving out idle crews": (
        CREWED.replace("c = 1", "c = 2"),
        "mttf(t)",
        lambda m: without_idle_crews(m) is not m,
    ),
    "leaving out the idle crews of planned work": (
        "crew c = 1\n" + RENEWED.replace("100 h", "100 h; duration fixed(1 h); crew c"),
        "mttf(t)",
        lambda m: without_waiting(m) is not m,
    ),
    "stopping at the first failure": (
        CREWED.replace("and", "or"),
        "mttf(t)",
        lambda m: until_first_failure(m, "t") is not m,
    ),
    "rewriting triggers as gates": (
        f"{PAIR}event s = {RATE}\ntrigger s fails e\n",
        "mttf(t)",
        static_triggers,
    ),
    "the static tree of a phased mission": (
        f"event e = {RATE}\ntop t = and(e, during(1 h, 2 h))\n",
        "unreliability(t, 9 h)",
        lambda m: by_phases(m, measure_of(m), dispatch.Problem),
    ),
    "the formula for instant repairs": (BY_AGE.replace("{}", "0"), "mttf(t)", is_never_down),
    "counting a wide vote": (f"event e[4] = {RATE}\ntop t = atleast(2, e)\n", "mttf(t)", is_counted),
    "batching like chains": (
        GROUPS,
        "mttf(g0)",
        lambda m: solve_batched({f"g{n}": m.structure.part([f"g{n}"]) for n in range(16)}),
    ),
    "the use of symmetry": (REPAIRED, "mttf(t)", symmetry_is_used),
    "forgetting irrelevant states": (SPARES, "mttf(t)", lambda m: Relevance(System(m, "t")).applies),
    "pooling like spares": (SPARES, "mttf(t)", lambda m: find_pools(System(m, "t"))),
    "the vectorised simulator": (REPAIRED, "reliability(t, 9 h)", lambda m: lowered(m).is_vectorised),
    "memoising transitions": (SPARES, "reliability(t, 9 h)", lambda m: len(lowered(m).tables["successors"])),
    "the bound on a tail": (PAIR, "mttf(t)", lambda m: tail_of(m, "t").least),
    "the upper bound on a tail": (
        "event e = powerlaw(xmin = 1 h, alpha = 1.5)\ntop t = or(e)\n",
        "mttf(t)",
        lambda m: tail_of(m, "t").most < 1,
    ),
    "the proof that nothing can happen": (
        "event e = fixed(5 h)\ntop t = or(e)\n",
        "reliability(t, 1 h)",
        lambda m: hints._is_certain(m, measure_of(m)),
    ),
    "the bound on long outages": (REPAIRED, "mttf(t)", lambda m: LongOutages(m, "t", 1e4).unseen(1) < 0.1),
    "averaging a settled state": (
        REPAIRED,
        "mttf(t)",
        lambda m: importance._effective_samples(m, np.array([1e5]))[0] > 1,
    ),
    "splitting": (REPAIRED, "unreliability(t, 9 h)", can_split(Proportion)),
    "splitting by regeneration cycles": (REPAIRED, "mttf(t)", can_split(Mttf)),
}
SPREAD = sorted({case[:2] for case in (REFUSING | SKIPPED).values() if case[0] != GROUPS})


def asking(text, measure):
    return checked(f"{text}\nquery q = {measure}\n")


def test_every_declaration_is_tried_here():
    assert sorted(declarations()) == sorted([*REFUSING, *SKIPPED])


@pytest.mark.parametrize("title", REFUSING)
def test_each_engine_exporter_and_diagram_refuses_a_new_field_by_name(title, monkeypatch):
    text, measure, use = REFUSING[title]
    model, raised, check = with_limit(asking(text, measure)), [], Supports.check

    def watched(self, *things):
        try:
            check(self, *things)
        except (ModelError, NotExact) as error:
            raised.append(str(error))
            raise

    support_everywhere_but(monkeypatch, title)
    monkeypatch.setattr(Supports, "check", watched)
    try:
        use(model)  # another engine may answer instead
    except (ModelError, NotExact) as error:
        raised.append(str(error))
    assert any(f"{title} does not support `limit`" in reason for reason in raised), raised


@pytest.mark.parametrize("title", SKIPPED)
def test_each_reduction_and_shortcut_is_skipped_for_a_new_field(title, monkeypatch):
    text, measure, is_applied = SKIPPED[title]
    model = asking(text, measure)
    support_everywhere_but(monkeypatch, title)
    assert is_applied(with_limit(model, None))
    assert not is_applied(with_limit(model))


@pytest.mark.parametrize("engine", DISPATCHED, ids=lambda engine: engine.supports.title)
def test_the_dispatcher_checks_each_of_its_engines(engine):
    model = with_limit(asking(PAIR, "mttf(t)"))
    measure = Measure(next(kind for kind in TRAITS if engine.supports.has(f"measure:{kind}")), "t")
    with pytest.raises(NotExact, match=f"{engine.supports.title} does not support `limit`"):
        dispatch.Problem(model).first_answer([engine._replace(applies=lambda *_: True)], measure)


def with_new_gate(model, monkeypatch):
    record = replace(GATES[GateKind.AND], true_counts=lambda n, k: (0, n - 1), negates=True)
    monkeypatch.setitem(GATES, "nand", record)
    top = model.nodes["t"].model_copy(update={"kind": "nand"})
    return replace(model, nodes=model.nodes | {"t": top})


def with_new_measure(model, monkeypatch):
    monkeypatch.setitem(TRAITS, "uptime", measure_of(model).traits)
    return with_measure(model, lambda measure: replace(measure, name="uptime"))


INVENTIONS = {
    "a field of a mode": ("`limit`", lambda model, _: with_limit(model)),
    "a field of the model": ("`limit`", lambda model, _: LimitedModel(**fields_of(model), limit=2)),
    "a gate kind": ("`nand` gate", with_new_gate),
    "a measure": ("`uptime`", with_new_measure),
    "a field of a measure": ("`limit`", lambda model, _: with_measure_limit(model)),
}


def fields_of(model):
    return {name: getattr(model, name) for name in Model.__dataclass_fields__}


@pytest.mark.parametrize("invention", INVENTIONS)
@pytest.mark.parametrize("method", ["exact", "simulate", "auto"])
def test_no_run_answers_with_an_invention(invention, method, monkeypatch):
    words, invent = INVENTIONS[invention]
    for text, measure in SPREAD:
        if "top t" in text or "gate" not in invention:
            model = invent(asking(text, measure), monkeypatch)
            with pytest.raises(ModelError, match=words):
                analyse(model, Options(method=method))


@pytest.mark.parametrize("invention", list(INVENTIONS)[:3])
@pytest.mark.parametrize("title", ["Galileo", "Open-PSA", "a fault tree diagram", "a block diagram"])
def test_no_file_or_picture_leaves_an_invention_out(invention, title, monkeypatch):
    words, invent = INVENTIONS[invention]
    text, measure, use = REFUSING[title]
    assert use(asking(text, measure))
    with pytest.raises(ModelError, match=words):
        use(invent(asking(text, measure), monkeypatch))


def test_nothing_supports_a_feature_by_default():
    for supports in [
        *declarations().values(),
        *(engine.supports for engine in DISPATCHED),
        Supports("nothing"),
    ]:
        assert not any(map(supports.has, ["Mode.limit", "gate:nand", "measure:uptime", "restore:x", "law:x"]))


def test_a_refusal_names_the_feature_its_owner_and_its_place():
    model = checked(f"crew c = 1\nevent valve = {RATE}\nevent pump {MENDED[:-1]}; crew c }}")
    reason, span = Supports("the chain", features_in(model) - {"Mode.crew"}).why_not(model)
    assert (reason, span.position) == ("the chain does not support `crew`, which `pump` has", (3, 7))


def test_a_field_is_a_feature_only_where_it_differs_from_its_default():
    model = checked(PAIR)
    assert features_in(with_limit(model, None)) == {"gate:and", "law:exponential", "restore:perfect"}
    assert "LimitedMode.limit" in features_in(with_limit(model))


def test_a_changed_copy_does_not_keep_the_features_of_its_original():
    gate = checked(PAIR).nodes["t"]
    assert features_in(gate) == {"gate:and"}
    assert features_in(gate.model_copy(update={"kind": GateKind.OR})) == {"gate:or"}


def test_a_field_or_a_class_that_nobody_has_classified_is_an_error():
    class CappedGate(Gate):
        cap: int = 0

    class Stock(Frozen):
        pass

    model = asking(PAIR, "mttf(t)")
    with pytest.raises(Unclassified, match=r"`CappedGate\.cap` is not classified"):
        exactly(replace(model, nodes=model.nodes | {"t": CappedGate(**vars(model.nodes["t"]))}))
    with pytest.raises(Unclassified, match="`Stock` is not classified"):
        features_in(replace(model, nodes={"s": Stock()}))


def every_feature():
    found = {kind.__name__ for kind, fields in FIELDS.items() if not fields.basic} - {"Work"}
    found |= {
        f"{kind.__name__}.{name}" for kind, fields in FIELDS.items() for name in fields.optional.split()
    }
    kinds = {"gate": GATES, "law": FAMILIES, "restore": RESTORE_RULES, "measure": TRAITS}
    found |= {f"{prefix}:{name}" for prefix, names in kinds.items() for name in names}
    return {name for name in found if not name.startswith("Limited")}


def test_the_classification_lists_exactly_the_fields_that_exist():
    for kind in FIELDS:
        roles = [FIELDS[base] for base in kind.__mro__ if base in FIELDS]
        listed = [name for fields in roles for name in [*" ".join(fields[:3]).split(), *fields.kinds]]
        own = kind.model_fields if issubclass(kind, Frozen) else kind.__dataclass_fields__
        assert sorted(listed) == sorted(own), kind


def test_every_declared_feature_exists():
    for supports in [*declarations().values(), *(engine.supports for engine in DISPATCHED)]:
        assert supports.features | supports.partly | set(supports.wording) <= every_feature() | {ANY_LAW}


COLUMNS = {
    "Laws": {ANY_LAW},
    "Repair": {"Mode.repair"},
    "States": features.STATES - {"State.down", "InState"},
    "Crews": features.CREWS,
    "`and`, `or`, `atleast`": features.COHERENT,
    "Negation": features.STATIC - features.COHERENT,
    "Dynamic gates, `mutex`": features.DYNAMIC,
    "Triggers": features.TRIGGERS,
    "Policies": {"Policy", "Policy.by_age", "Policy.when", "Policy.success"},
    "Inspections": {"Inspection", "Inspection.coverage"},
}
PLANT_COLUMNS = {
    "Flows": features.FLOWS,
    "`speed`, `when`, `while`": features.REACTIONS,
    "Stocks": features.STOCKS,
    "Buffers": features.BUFFERS,
    "`delay`": {"Mode.delay"},
    "`priority`": features.PRIORITIES,
    "`age`": {"Mode.age"},
    "`backup`": {"Gate.reverts"},
    "`during`": {"During"},
    "Conditional work": features.CONDITIONAL_WORK,
}
ROWS = [
    *("the closed form of a unit", "the BDD", "`cut_sets`", "`importance`", "the Markov chain", "quadrature"),
    *("periodic renewal", "age replacement", "the renewal equation", "the phased Markov chain"),
    *("the simulator", "splitting", "Galileo", "Open-PSA"),
    *("a fault tree diagram", "a block diagram", "a state diagram"),
]


def table(columns):
    def cell(supports, group):
        return "yes" if group <= supports.features else "some" if any(map(supports.has, group)) else ""

    rows = [[title, *(cell(declarations()[title], group) for group in columns.values())] for title in ROWS]
    rows = [row for row in rows if any(row[1:])]
    lines = [f"| {' | '.join(row)} |".replace("  ", " ") for row in [["", *columns], *rows]]
    return "\n".join([lines[0], "|---" * (len(columns) + 1) + "|", *lines[1:]])


@pytest.mark.parametrize("columns", [COLUMNS, PLANT_COLUMNS], ids=["trees", "plants"])
def test_the_manual_shows_what_is_declared(columns):
    manual = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    assert table(columns) in manual, f"it should be\n{table(columns)}"
