"""The changes of meaning between two versions. One that many units share is reported once."""

import dataclasses
import hashlib
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from reliadsl.diff.descriptions import Describer, Difference, Group, Number, differences, key_text, text
from reliadsl.diff.inventory import Inventory, Item
from reliadsl.diff.names import Names
from reliadsl.diff.versions import Version
from reliadsl_compiler import units
from reliadsl_compiler.diagnostics import ModelError, Report
from reliadsl_compiler.ir.model import Model, name_order, stem
from reliadsl_compiler.ir.structure import reachable
from reliadsl_compiler.semantics.build import add_data_blocks, build_model
from reliadsl_compiler.semantics.scope import Scope
from reliadsl_compiler.semantics.values import Values
from reliadsl_compiler.source import Span
from reliadsl_compiler.syntax import tree

_KINDS = "param component system unit event gate top event_tree flow buffer "
_KINDS += "trigger common_cause mutex crew stock policy inspection"
_ORDER = [*_KINDS.split(), "data", "fit", "query", "require", "plot", "model"]
_AS_WRITTEN = "no unit is made of it and it needs arguments, so only its text is compared"
_AT_MEDIANS = "with the uncertain params at their medians"
_IN_A_DRAW = "in one draw of the uncertain params; at their medians the two agree"

_Key = tuple[str, str, str, str]
Type = tree.Component | tree.System
TRIAL = "'"  # ends the name of a unit that is made only to be compared; no declared name can
_KEEP_ORDER = (tree.State, tree.Mode, tree.Action)


@dataclass(frozen=True)
class Change:
    kind: str
    subject: str
    aspect: str
    old: str | None  # none, if it was added
    new: str | None
    note: str | None = None

    @property
    def is_label(self) -> bool:
        return self.aspect.rpartition(" ")[2] == "label" and None not in (self.old, self.new)


class _Described:
    """A version, with a trial unit added for each of its types that neither version instantiates."""

    def __init__(self, version: Version, instantiated: set[str]) -> None:
        self.version, self.statements, self.model = version, version.statements, version.model
        self.as_written = {n: kind for n, kind in own_types(self.statements).items() if n not in instantiated}
        complete = [kind for kind in self.as_written.values() if all(p.value for p in kind.parameters)]
        if complete:
            with suppress(ModelError):  # their defaults need not suit each other
                statements = [*self.statements, *map(trial_unit, complete)]
                self.model = build_model(statements, version.overrides, Report())
                self.statements = statements
                self.as_written = {n: kind for n, kind in self.as_written.items() if kind not in complete}
        self.describer = Describer(self.model.fits)
        if self.model.fits and self.model.bind:
            self.model = self.model.bind({}, self.describer.placeholders)

    def inventory(self, model: Model) -> tuple[list[Item], Names]:
        inventory = Inventory(model, self.statements, self.describer)
        with self.version.renaming_errors():
            return list(inventory.items()), inventory.names

    def declarations(self) -> Iterator[Item]:
        """The params and the unused types, which the checked model does not hold."""
        scope = Scope(self.statements, Report())
        scope.fitting.estimates = self.describer.placeholders
        add_data_blocks(self.statements, (), scope)
        params = [line for line in self.statements if isinstance(line, tree.Param)]
        values = Values(scope)
        values.define({line.name.text: line for line in [*params, *self.version.overrides]}.values())
        for line in params:
            name = line.name.text
            if (param := scope.uncertain.get(name)) and not param.at_mean:
                yield Item("param", name, self.describer.law(param.law, param.dimension))
            else:
                yield Item("param", name, self.describer.describe(values.params[name]))
        for name, kind in self.as_written.items():
            yield Item(type(kind).__name__.lower(), name, Group({"text": (fingerprint(kind),)}))


def changes_between(old: Version, new: Version) -> list[Change]:
    instantiated = instantiated_types(old.statements) | instantiated_types(new.statements)
    sides = _Described(old, instantiated), _Described(new, instantiated)
    (before, _), (after, names) = (side.inventory(side.model) for side in sides)
    found = compare([*sides[0].declarations(), *before], [*sides[1].declarations(), *after], names)
    found = _under_draws(sides, found)
    found += _under_searches(sides, {(each.kind, each.subject, each.aspect) for each in found})
    found = [replace(each, note=_AS_WRITTEN) if each.aspect == "text" else each for each in found]
    return sorted(found, key=lambda each: (_ORDER.index(each.kind), each.subject, each.aspect))


def _under_draws(sides: tuple[_Described, _Described], found: list[Change]) -> list[Change]:
    """Two models may agree at the medians of their uncertain params, and differ in a draw.

    That is so if an event changes to another param of the same law. Each param gets points of its own.
    """
    params = {name: p for side in sides for name, p in side.model.uncertain.items() if not p.at_mean}
    if not params:
        return found
    noted, more = list(found), dict[tuple[str, str, str], Change]()
    reported = {(each.kind, each.subject, each.aspect) for each in found}
    for tail in (0.0, 1.0):
        draw = {
            name: param.quantile(abs(tail - 0.02 - 0.3 * zlib.crc32(name.encode()) / 2**32))
            for name, param in params.items()
        }
        try:
            (before, _), (after, names) = (
                side.inventory(side.model.bind({name: draw[name] for name in own}, {}))
                for side in sides
                for own in [sorted(side.model.uncertain.keys() & draw.keys())]
                if side.model.bind
            )
        except ModelError:  # `run` leaves out such a draw, or refuses it
            continue
        drawn = compare(before, after, names)
        for place, each in enumerate(found):
            if each.kind != "param" and each.aspect != "text" and each not in drawn:
                noted[place] = replace(each, note=_AT_MEDIANS)
        for each in drawn:
            if (key := (each.kind, each.subject, each.aspect)) not in reported:
                more.setdefault(key, replace(each, note=_IN_A_DRAW))
    return [*noted, *more.values()]


def _under_searches(
    sides: tuple[_Described, _Described], reported: set[tuple[str, str, str]]
) -> list[Change]:
    """Two models may agree at a param's own value, and differ at the others that a search tries."""
    found = []
    old, new = (
        {axis.param: axis for q in side.model.queries.values() if q.search for axis in q.search.axes}
        for side in sides
    )
    for param in sorted(old.keys() & new.keys()):
        for value in (min(new[param].values), max(new[param].values)):
            try:
                (before, _), (after, names) = (
                    side.inventory(side.model.bind({param: value}, {})) for side in sides if side.model.bind
                )
            except ModelError:  # outside the old range, or refused by `run` as well
                continue
            note = f"where a search tries {param} = {units.show(value, new[param].dimension)}"
            for change in compare(before, after, names):
                if (key := (change.kind, change.subject, change.aspect)) not in reported:
                    reported.add(key)
                    found.append(replace(change, note=note))
    return found


def compare(old_items: Iterable[Item], new_items: Iterable[Item], names: Names) -> list[Change]:
    old, new = ({_key(item): item for item in items} for items in (old_items, new_items))
    stems = {_stem(item) for item in old.values()} & {_stem(item) for item in new.values()}
    copies: Counter[tuple[str, str]] = Counter()  # how many items are compared under each title
    alike: dict[tuple[Difference, bool], list[Item]] = defaultdict(list)
    behaviours: dict[tuple[int, int], list[Difference]] = {}
    for key, item in (old | new).items():
        before, after = old.get(key), new.get(key)
        if before and after:
            if before.component != after.component:
                item = replace(item, component="")
            if before.system != after.system:
                item = replace(item, system="")
            pair = id(before.behaviour), id(after.behaviour)
            if pair not in behaviours:
                behaviours[pair] = list(differences(before.behaviour or (), after.behaviour or ()))
            found = [
                (each, each.aspect == ("top",)) for each in differences(before.description, after.description)
            ]
            found += [(each, True) for each in behaviours[pair]]
        elif _stem(item) in stems:
            continue  # an added or removed member of an array, whose size is reported instead
        else:
            whole = "; ".join(filter(None, [text(item.description), text(item.behaviour or ())]))
            found = [(Difference((), whole, None) if before else Difference((), None, whole), False)]
            item = replace(item, component="")
        copies.update(set(_titles(item, True)))
        for difference in found:
            alike[difference].append(item)
    return [
        _change(title, difference)
        for (difference, of_type), items in alike.items()
        for title in _widest(items, of_type, copies, names)
    ]


def _key(item: Item) -> _Key:
    """The key by which items are matched. A single unit matches the first member of an array."""
    return item.kind, item.level.replace("[1]", ""), item.name, item.index.replace("[1]", "")


def _stem(item: Item) -> tuple[str, str, str]:
    return item.kind, stem(item.level), item.name


def _titles(item: Item, of_type: bool) -> list[tuple[str, str]]:
    """The titles under which an item's change may be reported, widest first. An empty one does not apply."""
    between = " " if item.kind in ("trigger", "mutex") else "."
    of_what = "component" if item.behaviour else "system"
    kind = of_what if item.name.endswith(TRIAL) else item.kind
    return [
        (of_what, item.component if of_type else ""),
        (kind, item.system and item.system + between + item.name),
        (kind, between.join(filter(None, [stem(item.level), item.name]))),
    ]


def _widest(
    items: list[Item], of_type: bool, copies: Counter[tuple[str, str]], names: Names
) -> Iterator[tuple[str, str]]:
    """The widest titles that cover these items and no item without the same change."""
    for width in range(3):
        titles = [_titles(item, of_type)[width] for item in items]
        counts = Counter(titles)
        whole = {title for title, count in counts.items() if title[1] and count == copies[title]}
        yield from sorted(whole)
        items = [item for item, title in zip(items, titles, strict=True) if title not in whole]
    for kind in {item.kind for item in items}:
        paths = [item.path for item in items if item.kind == kind]
        folded = paths if kind in ("trigger", "mutex") else names.folded(sorted(paths, key=name_order))
        yield from ((kind, path) for path in folded)


def _change(title: tuple[str, str], difference: Difference) -> Change:
    kind, subject = title
    aspect = list(difference.aspect)
    if aspect and aspect[0].startswith("."):
        subject += aspect.pop(0)
    return Change(kind, subject.replace(TRIAL, ""), " ".join(aspect), difference.old, difference.new)


def instantiated_types(statements: Sequence[tree.Statement]) -> set[str]:
    systems = {line.name.text: line for line in statements if isinstance(line, tree.System)}

    def types_in(lines: Sequence[tree.Statement]) -> list[str]:
        return [line.component.text for line in lines if isinstance(line, tree.Unit)]

    return reachable(
        types_in(statements), lambda name: types_in(systems[name].body) if name in systems else ()
    )


def own_types(statements: Sequence[tree.Statement]) -> dict[str, Type]:
    types = (line for line in statements if isinstance(line, Type) and line.span.source.used is None)
    return {line.name.text: line for line in types}


def trial_unit(kind: Type) -> tree.Unit:
    name = tree.Name(kind.name.text + TRIAL, kind.name.span)
    return tree.Unit(name=name, size=None, component=kind.name, arguments=[], span=kind.span)


def fingerprint(kind: Type) -> str:
    """A digest of a type's syntax, which ignores layout, comments, units and the order of its lines."""
    return hashlib.sha256(_written(kind).encode()).hexdigest()[:12]


def _written(part: Any) -> str:
    if isinstance(part, tree.Number):
        quantity = units.quantity(part.value, part.unit)
        return key_text((Number(quantity.value, quantity.dimension),))
    if isinstance(part, list | tuple):
        return f"[{','.join(map(_written, part))}]"
    if not dataclasses.is_dataclass(part):
        return "" if isinstance(part, Span) else repr(part)
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if "body" in values:
        values["body"] = sorted(
            values["body"],
            key=lambda line: type(line).__name__ if isinstance(line, _KEEP_ORDER) else _written(line),
        )
    return type(part).__name__ + _written(list(values.values()))
