"""Writing numba source. It is made from the names of laws and rules alone, never from the user's text."""

from collections import Counter
from functools import cache

from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS, RESTORE_RULES, SPLICED
from reliadsl_compiler.laws.mixture import family_of, identifier, mixed_names
from reliadsl_compiler.lowering.forms import Form

_FORM_HEAD = '''\
from math import inf

from numba import cfunc

from reliadsl_compiler.runtime.state import FORM_SIGNATURE, steps_at
from reliadsl_compiler.runtime.linking import seldom
from reliadsl_compiler.runtime.powers import formulas
from reliadsl_compiler.lowering.records import LIFE, PREVIEW, REPAIR, RESTORE, RESUME, STANDBY
from reliadsl_compiler.laws import ageing, spliced
{mixtures}

@cfunc(FORM_SIGNATURE, error_model="numpy")
def form(action, clock, draw, coin):
    """{title}.

    A time comes when its cumulative hazard has grown by `draw`, which is exponential with mean 1.
    """
'''

_LAW_HEAD = """\
from numba import cfunc

import reliadsl_compiler.runtime.laws
from reliadsl_compiler.runtime.state import FORM_SIGNATURE, steps_at
from reliadsl_compiler.lowering.records import HAZARD
from reliadsl_compiler.laws import formulas
{mixtures}

@cfunc(FORM_SIGNATURE, error_model="numpy")
def form(action, clock, x, unused):
"""

_ENGINE = '''\
from numba import cfunc

from reliadsl_compiler.runtime.event_loop import serve
from reliadsl_compiler.runtime.state import sim_state_at

sim_state = sim_state_at(features={features!r})


@cfunc("void(int64, int64, int64)", error_model="numpy")
def simulate(address, action, number):
    """The event loop. Units, gates and numbers are rows of tables, and each clock points to its `form`."""
    serve(sim_state(address), action, number)
'''


_SPLITTER = '''\
from numba import cfunc

from reliadsl_compiler.runtime.state import sim_state_at
from reliadsl_compiler.runtime.splitting.particles import split_histories

sim_state = sim_state_at(features=("dynamics", "maintenance", "planning"))


@cfunc("void(int64, int64, int64)", error_model="numpy")
def simulate(address, action, number):
    """It steps whichever event loop the model needs, so one copy serves them all."""
    split_histories(sim_state(address), number)
'''


def mixtures_source(*laws: str | None) -> str:
    """The lines that define the formulas of the mixtures among these laws. They need the name `formulas`."""
    lines = [
        f"{stem(law)}_hazard, {stem(law)}_inverse, {stem(law)}_log_density = formulas_of(formulas, {law!r})\n"
        for law in sorted({law for law in laws if law and mixed_names(law)})
    ]
    return "".join(["from reliadsl_compiler.runtime.laws import formulas_of\n\n", *lines]) if lines else ""


def splitter_source() -> str:
    return _SPLITTER


def law_source(law: str, field: str) -> str:
    """For splitting: the cumulative hazard of one of a clock's laws, and its inverse."""
    unpack, names = _unpack(law, field)
    lines = [
        unpack,
        "if action == HAZARD:",
        f"    return {stem(law)}_hazard(x, {names})",
        f"return {stem(law)}_inverse(x, {names})",
    ]
    return _LAW_HEAD.format(mixtures=mixtures_source(law)) + "\n".join(_indented(lines)) + "\n"


def engine_source(features: tuple[str, ...]) -> str:
    return _ENGINE.format(features=features)


@cache
def form_source(form: Form) -> str:
    lines = ["if action == REPAIR:", *_indented(_fresh(form.repair, "repair"))]
    if form.standby:
        lines += ["if action == STANDBY:", *_indented(_fresh(form.standby, "standby"))]
    if form.life and not family_of(form.life).memoryless:
        lines += [_unpack(form.life, "life")[0], *_restored(form, form.life), *_aged(form.life)]
    else:
        lines += [*_restored(form), *_fresh(form.life, "life")]
    mixtures = mixtures_source(form.life, form.repair, form.standby)
    return (
        _FORM_HEAD.format(title=form.title.capitalize(), mixtures=mixtures)
        + "\n".join(_indented(lines))
        + "\n"
    )


def listing(forms: Counter[Form], features: tuple[str, ...]) -> str:
    """All the source of one model, for a person to read."""
    parts = [
        f"# ---- Form {number} of {len(forms)}, for {count:,} of the clocks\n\n{form_source(form)}"
        for number, (form, count) in enumerate(sorted(forms.items(), key=lambda item: item[0].title), 1)
    ]
    return "\n\n".join([*parts, f"# ---- The simulator\n\n{engine_source(features)}"])


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _unpack(law: str, field: str) -> tuple[str, str]:
    """The line that names a law's arguments, and those names."""
    names = [parameter.name for parameter in family_of(law).parameters]
    table = f"steps_at(clock.{field}[{MAX_ARGUMENTS - 1}])"
    held = table if mixed_names(law) else f"clock.{field}"
    values = ", ".join(f"{held}[{position}]" for position in range(len(names)))
    if law == SPLICED:
        values += f", {table}"
        names.append("steps")
    return f"{', '.join(names)} = {values}", ", ".join(names)


def stem(law: str) -> str:
    """How the names of a law's formulas start."""
    if mixed_names(law):
        return identifier(law)
    return f"{'spliced' if law == SPLICED else 'formulas'}.{law}"


def _fresh(law: str | None, field: str) -> list[str]:
    if law is None:
        return ["return inf"]
    unpack, names = _unpack(law, field)
    return [unpack, f"return max({stem(law)}_inverse(draw, {names}), 0.0)"]


def _restored(form: Form, life: str | None = None) -> list[str]:
    """RESTORE is PREVIEW and then RESUME. A caller may part them, to overlap them with other work."""
    arguments = ["clock.age", "draw if action == PREVIEW else clock.run"]
    arguments += ["clock.restore"] if RESTORE_RULES[form.rule] else []
    arguments += ["coin"] if form.random_rule else []
    lines = [f"clock.next_age = clock.age if action == LIFE else ageing.{form.rule}({', '.join(arguments)})"]
    if life:
        # An age is a sum of times, and may fall just short of the fixed time at which the last life ended.
        age = "clock.next_age * (1 + 1e-10)" if "fixed" in life and mixed_names(life) else "clock.next_age"
        hazard = f"{stem(life)}_hazard({age}, {_unpack(life, 'life')[1]})"
        lines += [f"clock.spent = {hazard} if clock.next_age else 0.0"]
    return [
        "if action != RESUME:",
        *_indented(lines),
        "if action == PREVIEW:",
        "    return 0.0",
        "if action != LIFE:",
        "    clock.age, clock.run = clock.next_age, 0.0",
    ]


def _aged(law: str) -> list[str]:
    return [
        "if clock.age == 0.0:",
        f"    {_fresh(law, 'life')[1]}",
        "# What remains of the life, given survival to the virtual age.",
        "if seldom(clock.spent == inf):",
        "    return 0.0",
        "# A draw that `spent` would swallow is taken larger, and the time scaled back.",
        "rise = max(draw, 1e-7 * clock.spent)",
        f"left = {stem(law)}_inverse(clock.spent + rise, {_unpack(law, 'life')[1]}) - clock.age",
        "return max(left * (draw / rise) if seldom(rise > draw) else left, 0.0)",
    ]
