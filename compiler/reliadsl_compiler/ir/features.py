"""The features of a model, found by reflection, and the declarations of who supports which.

A feature is a class (`Trigger`), a field that differs from its default (`Mode.crew`), or a kind (`gate:pand`,
`law:weibull`, `restore:minimal`, `measure:mttf`). Nothing supports a feature until it says so.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import filterfalse
from numbers import Number
from typing import Any, NamedTuple

from pydantic import BaseModel

from reliadsl_compiler.diagnostics import refusal
from reliadsl_compiler.ir import flows
from reliadsl_compiler.ir import model as m
from reliadsl_compiler.ir.fits import Fit
from reliadsl_compiler.ir.gates import GATES, STATIC_GATES
from reliadsl_compiler.ir.queries import Arithmetic, Measure
from reliadsl_compiler.ir.tracing import Traced
from reliadsl_compiler.laws.mixture import is_law
from reliadsl_compiler.source import Span

Features = frozenset[str]


class Fields(NamedTuple):
    """The role of each field that a class declares. Spaces separate the names."""

    descriptive: str = ""  # these bear on no engine's answer, and what they hold is not looked at
    structural: str = ""  # whatever supports the class reads these
    optional: str = ""  # each is a feature where it differs from its default
    kinds: Mapping[str, str] = {}  # the value of each is a feature, with this prefix
    basic: bool = False  # otherwise the class itself is a feature


FIELDS: dict[type, Fields] = {
    m.Model: Fields(
        "top queries requirements plots data bind sources event_trees groups params uncertain",
        "nodes triggers mutexes fits",
        basic=True,
    ),
    m.Unit: Fields("name label span", "component is_event work", "unquantified", basic=True),
    m.Component: Fields("name label", "states modes transitions decision", basic=True),
    m.State: Fields("name label span", "capacity", "down", basic=True),  # only a flow reads the capacity
    m.Mode: Fields(
        "name label span",
        "life restore",
        "repair cost crew hidden dormancy standby speed age delay stock priority",
        basic=True,
    ),
    m.Law: Fields("", "arguments steps", kinds={"name": "law"}, basic=True),
    m.Restore: Fields("", "argument", "on_any_repair", {"rule": "restore"}, basic=True),
    m.Crew: Fields("name", "size", "condition", basic=True),
    m.Transition: Fields("span", "source branches law", "cost crew speed guard priority is_review"),
    m.Decision: Fields("span", "review choices"),
    m.Choice: Fields("", "state action branches cost", basic=True),
    m.Work: Fields("name span", "interval start turn", "duration cost crew modes condition priority"),
    m.Policy: Fields("", "restore", "by_age when success upon older_than detection if_down stock"),
    m.Inspection: Fields("", "", "coverage"),
    m.InState: Fields("name", "unit state"),
    m.Constant: Fields("", "name", basic=True),
    m.Gate: Fields("name label network span", "inputs threshold", "reverts", {"kind": "gate"}, basic=True),
    flows.Flow: Fields("name label dimension span", "operator inputs value"),
    flows.Threshold: Fields("name label span", "relation inputs"),
    flows.During: Fields("name label span", "start end period"),
    flows.Stock: Fields("name label span", "initial lead reorder_at order cost"),
    flows.Buffer: Fields("name label span", "size start inputs"),
    flows.AtLimit: Fields("name span", "limit inputs"),
    m.Trigger: Fields("span", "cause dependents", "chance beta"),
    m.Mutex: Fields("span", "inputs"),
    Fit: Fields("key span data arguments rule_argument", "family mode method role rule on_any_repair hidden"),
    Measure: Fields(
        "variant",
        "subject times share",
        "periods discount laws of_repairs sets by_mode outcome",
        {"name": "measure"},
        basic=True,
    ),
    Arithmetic: Fields("", "operator operands", basic=True),
}
# For the features that the language does not call by their own names.
_WORDS = {
    "InState": "a state as an input",
    "Unit.unquantified": "the lack of a probability",
    "Transition": "a transition",
    "Transition.is_review": "a decision model",
    "Decision": "a decision model",
    "Policy.by_age": "`at age`",
    "Restore.on_any_repair": "`on any repair`",
    "Fit": "a law that is estimated from data",
    "Flow": "a flow",
    "Threshold": "a comparison of flows",
    "Stock": "a stock",
    "Buffer": "a buffer",
    "AtLimit": "a buffer",
    "Work.crew": "a crew for planned work",
    "Work.cost": "a cost of planned work",
    "Gate.reverts": "`backup`",
    "Transition.guard": "`when` on a transition",
    "Work.modes": "work on one mode",
    "Policy.detection": "`when ... with`",
    "Measure.by_mode": "`by = mode`",
    **dict.fromkeys(("Crew.condition", "Work.condition"), "`while`"),
    **dict.fromkeys(("Mode.stock", "Policy.stock"), "`uses`"),
}


def named(names: str, prefix: str = "") -> Features:
    return frozenset(f"{prefix}:{name}" if prefix else name for name in names.split())


# Add a feature to one of these sets only if everything that names the set deals with it.
ANY_LAW = "law:*"  # each law that has a record, for what reads laws through their records alone
EVENTS = named("Mode.repair Mode.cost Mode.hidden Mode.dormancy Mode.standby Restore.on_any_repair")
EVENTS |= named("perfect minimal kijima1 kijima2 brown_proschan", "restore")
MODES = EVENTS | {ANY_LAW, "Fit"}  # by the time that a model runs, a fitted law is like any other
STATES = named("State.down Transition Transition.cost InState")
CREWS = named("Mode.crew Transition.crew")
# What names these two reads a static gate through its record alone.
COHERENT = frozenset(f"gate:{kind}" for kind in STATIC_GATES if GATES[kind].is_vote)
STATIC = frozenset(f"gate:{kind}" for kind in STATIC_GATES)
DYNAMIC = named("pand por spare seq ordered", "gate") | {"Mutex"}
TRIGGERS = named("Trigger Trigger.chance Trigger.beta")
POLICIES = named("Policy Policy.by_age Policy.when Policy.success Work.duration Work.cost")
WORK = POLICIES | named("Inspection Inspection.coverage")
DECISIONS = named("Decision Transition.is_review")
UNMAINTAINED = MODES | STATES | CREWS | STATIC | DYNAMIC | TRIGGERS
RUNNING = UNMAINTAINED | WORK | {"Work.crew", "Transition.is_review"}  # each decision unit follows a policy
PLANT = RUNNING | DECISIONS
FLOWS = named("Flow Threshold")
REACTIONS = named("Mode.speed Transition.speed Transition.guard Crew.condition")
STOCKS = named("Stock Mode.stock")
BUFFERS = named("Buffer AtLimit")
PRIORITIES = named("Mode.priority Transition.priority")
CONDITIONAL_WORK = named(
    "Work.modes Work.condition Work.priority Policy.upon Policy.older_than Policy.detection Policy.if_down "
    "Policy.stock"
)
OPERATIONS = FLOWS | REACTIONS | STOCKS | BUFFERS | PRIORITIES | CONDITIONAL_WORK
OPERATIONS |= named("During Mode.age Mode.delay Gate.reverts")

OF_STATE = named(
    "availability unavailability mean_availability mean_unavailability steady_availability "
    "steady_unavailability",
    "measure",
)
OF_HISTORY = OF_STATE | named(
    "reliability unreliability mttf b_life hazard peak_hazard first_failure_shares failures failure_shares "
    "occupancy",
    "measure",
)
COSTS = named("cost cost_rate", "measure")
CUT_SETS = named("measure:cut_sets Measure.sets Unit.unquantified")


class Unclassified(TypeError):
    """The model has a field or a class that `FIELDS` does not list."""


class Found(NamedTuple):
    """One place where a feature occurs."""

    feature: str
    item: Any  # what has the field, or is of the class
    node: Any  # the node, statement or measure that holds the item
    span: Span | None  # of the item, or else of the nearest thing that holds it

    @property
    def words(self) -> str:
        prefix, _, kind = self.feature.partition(":")
        if kind:
            return {"restore": f"`restore {kind}`", "measure": f"`{kind}`"}.get(
                prefix, f"the `{kind}` {prefix}"
            )
        return _WORDS.get(self.feature) or f"`{self.feature.rpartition('.')[2].lower()}`"

    def say(self, template: str) -> tuple[str, Span | None]:
        """The text, and the place of the `item` if it names that, or else of the `node`."""
        span = self.span if "{item" in template else getattr(self.node, "span", None)
        return template.format(item=self.item, node=self.node), span


@dataclasses.dataclass(frozen=True)
class Supports:
    """What an engine, reduction, shortcut, exporter or diagram can be given.

    Each method takes any models, measures, or parts of a model.
    """

    title: str
    features: Features = frozenset()
    partly: Features = frozenset()  # in some cases, which its own code tells apart
    error: Callable[[str, Span | None], Exception] = lambda reason, span: refusal(span, reason)
    wording: Mapping[str, str] = dataclasses.field(default_factory=dict)  # templates for `Found.say`
    _verdicts: dict[Features, bool] = dataclasses.field(default_factory=dict, init=False, compare=False)

    def has(self, feature: str) -> bool:
        if feature in self.features or feature in self.partly:
            return True
        return feature.startswith("law:") and is_law(feature[4:]) and self.has(ANY_LAW)

    def accepts(self, *things: object) -> bool:
        for found in map(features_in, things):
            if found not in self._verdicts:
                self._verdicts[found] = all(map(self.has, found))
            if not self._verdicts[found]:
                return False
        return True

    def lacking(self, *things: object) -> Iterator[Found]:
        """Each place of a feature that it does not support, in the model's order. None lies in another."""
        return self._lacking(things, None, None)

    def why_not(self, *things: object) -> tuple[str, Span | None] | None:
        found = None if self.accepts(*things) else next(self.lacking(*things))
        if found and found.feature in self.wording:
            return found.say(self.wording[found.feature])
        return found and (self.reason(found), found.span)

    def reason(self, found: Found) -> str:
        node, text = found.node, f"{self.title} does not support {found.words}"
        if isinstance(node, m.Gate):
            return f"{text}, as in {node.title}"
        return f"{text}, which `{node.name}` has" if isinstance(node, m.Unit) else text

    def check(self, *things: object) -> None:
        if reason := self.why_not(*things):
            raise self.error(*reason)

    def _lacking(self, item: Any, node: Any, span: Span | None) -> Iterator[Found]:
        if self.accepts(item):
            return
        own: list[str] = []
        held: list[object] = []
        _open(item, own, held)
        if not isinstance(item, tuple | dict | m.Model):
            node, span = node or item, getattr(item, "span", span)
        for feature in filterfalse(self.has, own):
            yield Found(feature, item, node, span)
            if feature == type(item).__name__:
                return
        for part in held:
            yield from self._lacking(part, node, span)


_PLAIN = frozenset({str, float, Traced, int, bool, bytes, type(None)})
_NODE_KEEPERS = frozenset({m.Unit, m.Component, m.Gate})
_KEEPERS = _NODE_KEEPERS | {m.Model}
_KIND = object()  # in place of a default
_MEMO = vars(m.Frozen)["_features"]  # a slot, so that a changed copy of a node starts without it


def features_in(item: Any) -> Features:
    """Raises Unclassified. Models and nodes keep the answer, so units that share a component share it."""
    if type(item) in _NODE_KEEPERS:
        try:
            found: Features = _MEMO.__get__(item)
        except AttributeError:
            _MEMO.__set__(item, found := _gathered(item))
    elif isinstance(item, m.Model):
        if "_features" not in vars(item):
            vars(item)["_features"] = _gathered(item)
        found = vars(item)["_features"]
    else:
        found = _gathered(item)
    return found


def _gathered(item: object) -> Features:
    found: list[str] = []
    held: list[object] = []
    kept = set()
    _open(item, found, held)
    for part in held:  # which grows
        if type(part) in _KEEPERS:
            kept.add(features_in(part))
        else:
            _open(part, found, held)
    return _shared(frozenset(found).union(*kept))


@cache
def _shared(features: Features) -> Features:
    """One set for all like nodes."""
    return features


def _open(item: Any, own: list[str], held: list[Any]) -> None:
    """Adds its own features, and the things that it holds."""
    kind: type = type(item)
    if kind is tuple or kind is dict:
        for value in item if kind is tuple else item.values():
            if type(value) not in _PLAIN:
                held.append(value)
        return
    classes, fields = _roles(kind)
    own += classes
    values = vars(item) if fields else {}  # twice as quick as pydantic's attributes
    for name, feature, default in fields:
        if (value := values[name]) is default:
            continue
        if default is _KIND:
            own.append(f"{feature}:{value}")
        elif feature and (default is None or value != default):
            own.append(feature)
        if type(value) not in _PLAIN:
            held.append(value)


@cache
def _roles(kind: type) -> tuple[tuple[str, ...], list[tuple[str, str, object]]]:
    """The class as a feature if it is one, and each field to look at, with its feature and its default."""
    if issubclass(kind, str | Number):
        return (), []
    defaults: dict[str, object] = {}
    if issubclass(kind, BaseModel):
        defaults = {n: f.get_default(call_default_factory=True) for n, f in kind.model_fields.items()}
    elif dataclasses.is_dataclass(kind):
        for f in dataclasses.fields(kind):
            defaults[f.name] = f.default_factory() if callable(f.default_factory) else f.default
    roles: dict[str, tuple[str, object] | None] = {}
    for base in filter(FIELDS.__contains__, reversed(kind.__mro__)):
        fields = FIELDS[base]
        roles |= dict.fromkeys(fields.descriptive.split())
        roles |= dict.fromkeys(fields.structural.split(), ("", None))
        roles |= {name: (f"{base.__name__}.{name}", defaults.get(name)) for name in fields.optional.split()}
        roles |= {name: (prefix, _KIND) for name, prefix in fields.kinds.items()}
    unknown = [f"{kind.__name__}.{name}" for name in defaults if name not in roles]
    if unknown or kind not in FIELDS:
        raise Unclassified(
            f"`{', '.join(unknown or [kind.__name__])}` is not classified, so an engine could ignore it: "
            "add it to `FIELDS` in reliadsl_compiler/ir/features.py"
        )
    looked_at = [(name, *role) for name in defaults if (role := roles[name])]
    return () if FIELDS[kind].basic else (kind.__name__,), looked_at
