"""A trace in words: the table for the terminal, and the JSON document."""

import math
from collections.abc import Iterator
from typing import Any

from reliadsl.results.answers import FORMAT, json_text
from reliadsl.results.table import aligned
from reliadsl.results.text import counted, exact_text, legible
from reliadsl.trace.changes import REPAIR, Change, Status, Trace, Track, Wait
from reliadsl_compiler import units
from reliadsl_compiler.ir.model import Policy, Unit
from reliadsl_compiler.ir.queries import Shown

_DIGITS = 6  # of the last time in the table
_SOURCES = {
    "estimate": "Fitted numbers are at their estimates",
    "draw": "Uncertain numbers are at one draw, which --seed chooses for all histories",
}
_WAITS = {
    "crew": "{work} waits for the crew {awaited}",
    "part": "{work} waits for a part from {awaited}",
    "delay": "{work} waits out its delay",
    "paused": "{work} is paused while {awaited} cannot work",
    "hidden": "the failure is hidden",
    "held": "{work} waits for {awaited}",
}


def time_text(hours: float, unit: Shown, digits: int = _DIGITS) -> str:
    return f"{exact_text(float(f'{hours / unit.size:.{digits}g}'))} {unit.unit}"


def _duration_text(hours: float, unit: Shown) -> str:
    is_short = unit.unit in units.HOURS and unit.size > 1 and hours < 48
    return time_text(hours, Shown("h", 1.0) if is_short else unit, 4)


def quantity_text(value: float, dimension: float) -> str:
    if math.isnan(value):
        return "undefined"
    return f"{exact_text(float(f'{value:.12g}'))} {units.symbol_of(dimension) or ''}".rstrip()


def name_of(track: Track) -> str:
    if track.kind == "buffer":
        return f"{track.name}.content"
    return "top" if track.kind == "gate" and "#" in track.name else track.name


def heading(trace: Trace, unit: Shown) -> str:
    span = f"from {time_text(trace.start, unit)} to {time_text(trace.end, unit)}"
    return f"History {trace.history} of {trace.title}, with seed {trace.seed}, {span}"


def explanations(trace: Trace, unit: Shown) -> Iterator[str]:
    """How the history was chosen, and what it takes for granted."""
    if search := trace.search:
        subject = "top" if "#" in search.subject else search.subject
        tried = counted(search.tried, "history", "histories") + f" from {search.first} on" * (
            search.first > 1
        )
        if search.time is None:
            yield (
                f"No history was found: {subject} does not fail by {time_text(trace.until, unit)} in any of "
                f"the {tried} that were tried. Planned downtime is no failure."
            )
        else:
            yield (
                f"History {trace.history} is the first in which {subject} fails, at "
                f"{time_text(search.time, unit)}. The search tried {tried}."
            )
    for source, words in _SOURCES.items():
        if values := [each for each in trace.values if each.source == source]:
            listing = (f"{each.name} = {quantity_text(each.value, each.dimension)}" for each in values)
            yield f"{words}: {', '.join(listing)}."
    yield from trace.assumptions


def ending(trace: Trace, unit: Shown) -> str | None:
    """Why it ends early, if it does."""
    if trace.fault:
        return f"The history cannot go on after {time_text(trace.end, unit)}, because of an error."
    if not trace.limit:
        return None
    return (
        f"The trace stops at {time_text(trace.end, unit)}, short of {time_text(trace.until, unit)}: it has "
        f"reached {trace.limit}."
    )


def to_text(trace: Trace, unit: Shown) -> str:
    lines = [*explanations(trace, unit)]
    if trace.history is not None:
        lines = [heading(trace, unit), *lines, "", *_table(trace, unit), *_summary(trace, unit)]
    return "\n".join(map(legible, lines))


def _table(trace: Trace, unit: Shown) -> list[str]:
    places = max(0, _DIGITS - 1 - math.floor(math.log10(max(trace.end / unit.size, 1e-300))))
    times = {change.time / unit.size for change in trace.changes} | {trace.start / unit.size}
    while places and all(round(time, places - 1) == round(time, places) for time in times):
        places -= 1
    width = len(f"{max(times):.{places}f}")
    rows: list[tuple[str, ...]] = [(f"Time ({unit.unit})", "Name", "What happens")]
    for track, status in trace.initial.items():
        if words := _at_start(track, status, unit):
            rows.append(("" if rows[1:] else "start", name_of(track), words))
    last = None
    for change, words in described(trace, unit):
        time = "" if change.time == last else f"{change.time / unit.size:{width}.{places}f}"
        rows.append((time, name_of(change.track), words))
        last = change.time
    return [*aligned(rows), ""] if rows[1:] else []


def _summary(trace: Trace, unit: Shown) -> list[str]:
    final = {track.name: (track, status) for track, status in trace.initial.items()}
    final |= {change.track.name: (change.track, change.after) for change in trace.changes}
    down = [name_of(track) for track, status in final.values() if track.unit and is_down(track, status)]
    true = [name_of(track) for track, status in final.values() if status.state is True]
    words = [f"{counted(len(trace.changes), 'change')}." if trace.changes else "Nothing changes."]
    words += [f"Down at {time_text(trace.end, unit)}: {', '.join(down)}."] if down else []
    words += [f"True at {time_text(trace.end, unit)}: {', '.join(true)}."] if true else []
    return [*words, *filter(None, [ending(trace, unit)])]


def is_down(track: Track, status: Status) -> bool:
    """For a gate, whether it is true."""
    if not track.unit:
        return status.state is True
    return not any(state.name == status.state and not state.down for state in track.unit.component.states)


def _at_start(track: Track, status: Status, unit: Shown) -> str:
    """Nothing is said of a unit that is at work in its initial state, or of a gate that is false."""
    if track.unit:
        words = [_wait_text(wait) for wait in status.waits] + ["in repair"] * status.in_repair
        words += ["stands by"] * status.standby
        if is_down(track, status):
            words.insert(0, "is down" if status.state == track.name else f"is down, in {status.state}")
        elif status.state != track.unit.state_names[0]:
            words.insert(0, f"is {status.state}")
        return "; ".join(words)
    if track.kind == "gate":
        return "is true" + ", through planned work" * status.planned if status.state else ""
    if track.kind == "stock":
        return _shelf_text(status)
    return _content_text(track, status) if track.kind == "buffer" else f"is {_value_text(track, status)}"


def described(trace: Trace, unit: Shown) -> Iterator[tuple[Change, str]]:
    since: dict[str, float] = {}  # for what is down or true
    for change in trace.changes:
        track, before, after = change.track, change.before, change.after
        was_down, lasted = is_down(track, before), ""
        if is_down(track, after) and not was_down:
            since[track.name] = change.time
        elif was_down and not is_down(track, after) and track.name in since:
            length = change.time - since.pop(track.name)
            lasted = f" after {_duration_text(length, unit)}" if length else " at once"
        if track.is_common_cause and before.state != after.state and not (change.remarks or after.waits):
            words = ["occurs" if is_down(track, after) else f"is over{lasted}"]
        elif track.unit:
            words = [*change.remarks, *_unit_words(track.unit, change, lasted)]
        elif track.kind == "gate":
            words = [*change.remarks, *_gate_words(before, after, lasted)]
        elif track.kind == "stock":
            words = [*_stock_words(before, after), _shelf_text(after)]
        elif track.kind == "buffer":
            words = [_content_text(track, after)]
        else:
            verb = "falls" if float(after.state) < float(before.state) else "rises"
            is_undefined = math.isnan(float(after.state))
            words = ["is undefined" if is_undefined else f"{verb} to {_value_text(track, after)}"]
        yield change, "; ".join(words)


def _unit_words(unit: Unit, change: Change, lasted: str) -> Iterator[str]:
    before, after = change.before, change.after
    moved = before.state != after.state
    if moved:
        yield from _move_words(unit, change, lasted)
    is_anew = moved or any(isinstance(work, Policy) for work in change.done)
    if after.in_repair and (is_anew or not before.in_repair):
        was_paused = not is_anew and any(
            wait.work == REPAIR and wait.reason == "paused" for wait in before.waits
        )
        yield (
            "repair goes on"
            if was_paused
            else "repair is under way"
            if _was_at_work(unit, before)
            else "repair starts"
        )
    yield from (_wait_text(w) for w in after.waits if w not in before.waits or (is_anew and w.work == REPAIR))
    for wait in () if moved or change.remarks else before.waits:
        if all(wait.work != other.work for other in after.waits) and not (
            wait.work == REPAIR and after.in_repair
        ):
            if wait.reason == "hidden":
                yield "the failure is found"
            elif wait.reason == "paused":
                yield f"{wait.work} goes on"
            else:
                yield f"{wait.work} no longer waits" if "->" in wait.work else f"{wait.work} is dropped"
    if before.standby != after.standby:
        yield "stands by" if after.standby else "is taken into use"


def _was_at_work(unit: Unit, status: Status) -> bool:
    return any(work.duration and work.state == status.state for work in unit.work)


def _move_words(unit: Unit, change: Change, lasted: str) -> Iterator[str]:
    before, after, component = change.before, change.after, unit.component
    works = {work.state: work for work in unit.work if work.duration}
    titles = {
        name: f"{'policy' if isinstance(w, Policy) else 'inspection'} {name}" for name, w in works.items()
    }
    modes = [mode.name for mode in component.modes]
    old, new = str(before.state), str(after.state)
    if old in works:
        is_unsuccessful = isinstance(works[old], Policy) and new in modes
        yield f"{titles[old]} ends{', without success' * is_unsuccessful}"
    if new in works:
        takes_over = old in modes and isinstance(works[new], Policy)
        yield f"{titles[new]} starts" + (", and takes over the repair" if takes_over else "; is down")
    elif new in modes:
        words = "has failed" if old in works else "fails"
        yield words + f" in mode {new}" * (not unit.is_event) + f", by {change.cause}" * bool(change.cause)
    elif lasted or is_down(change.track, before) != is_down(change.track, after):
        if is_down(change.track, after):
            yield f"goes down, to {new}"
        else:
            verb = "is repaired, and" if old in modes and not change.remarks else "is"
            yield f"{verb} up{lasted}" + f", in the state {new}" * (len(component.states) > 1)
    else:
        yield f"is {new}" if old in works or old in modes else f"goes from {old} to {new}"


def _wait_text(wait: Wait) -> str:
    return _WAITS[wait.reason].format(**wait._asdict())


def _gate_words(before: Status, after: Status, lasted: str) -> Iterator[str]:
    if after.state and not before.state:
        yield "becomes true" + ", through planned work" * after.planned
    elif before.state and not after.state:
        yield f"is false again{lasted}" if lasted else "becomes false"
    elif before.planned != after.planned:
        yield "stays true, now " + ("through planned work" if after.planned else "as a failure")
    if after.using and after.using != before.using:
        yield f"uses {'another input' if '#' in after.using else after.using}"


def _stock_words(before: Status, after: Status) -> Iterator[str]:
    arrived = max(before.on_order - after.on_order, 0)
    if arrived:
        yield f"{counted(arrived, 'part arrives', 'parts arrive')}"
    if taken := int(before.state) + arrived - int(after.state):
        yield f"{counted(taken, 'part is', 'parts are')} taken"
    if after.on_order > before.on_order:
        yield f"{counted(after.on_order - before.on_order, 'part is', 'parts are')} ordered"


def _shelf_text(status: Status) -> str:
    return f"{status.state:,} on the shelf" + f", {status.on_order:,} on order" * bool(status.on_order)


def _value_text(track: Track, status: Status) -> str:
    return quantity_text(float(status.state), track.dimension)


def _content_text(track: Track, status: Status) -> str:
    if not status.rate:
        verb = "is full, at" if status.state == track.size else "stays at"
        return f"{verb} {_value_text(track, status)}" if status.state else "is empty"
    rate = quantity_text(abs(status.rate), track.dimension - 1)
    return f"is {_value_text(track, status)}, and {'rises' if status.rate > 0 else 'falls'} at {rate}"


def to_json(trace: Trace, unit: Shown) -> str:
    document: dict[str, Any] = {"format": FORMAT, "seed": trace.seed, "history": trace.history}
    document |= {"from": trace.start, "until": trace.until, "end": trace.end}
    document["complete"] = not (trace.limit or trace.fault or trace.history is None)
    if search := trace.search:
        document["search"] = {"name": search.subject, "tried": search.tried, "time": search.time}
    if trace.values:
        document["values"] = {
            each.name: {"value": each.value, "unit": units.symbol_of(each.dimension), "source": each.source}
            for each in trace.values
        }
    document["explanations"] = [*explanations(trace, unit), *filter(None, [ending(trace, unit)])]
    document["initial"] = [_fields(track, status) for track, status in trace.initial.items()]
    document |= {"events": [], "notes": []}
    for change, words in described(trace, unit):
        fields = {"time": change.time, "step": change.step} | _fields(change.track, change.after)
        document["events" if change.is_event else "notes"].append(fields | {"text": words})
    return json_text(document)


def _fields(track: Track, status: Status) -> dict[str, Any]:
    fields: dict[str, Any] = {"name": name_of(track), "kind": track.kind, "state": status.state}
    if track.unit:
        fields["down"] = is_down(track, status)
    more = {
        "waits_for": next((wait.awaited for wait in status.waits if wait.awaited), None),
        "waits": [{"work": wait.work, "reason": wait.reason, "for": wait.awaited} for wait in status.waits],
        "standby": status.standby,
        "planned": status.planned,
        "using": status.using,
        "on_order": status.on_order,
        "rate": status.rate,
        "unit": units.symbol_of(track.dimension),
    }
    return fields | {key: item for key, item in more.items() if item}
