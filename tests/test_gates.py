"""Each static gate against its truth table, in every engine, exporter and diagram."""

import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import reliadsl
from exact_support import value
from picture_support import drawn
from reliadsl.engines.ctmc.solve import solve
from reliadsl.lsp import vocabulary
from reliadsl_compiler.conversion import convert
from reliadsl_compiler.diagnostics import ModelError
from reliadsl_compiler.ir import gates
from reliadsl_compiler.ir.gates import GATES, STATIC_GATES, GateLogic
from reliadsl_compiler.source import Source
from support import assert_near, checked, simulated

# A new static gate needs a line here. The last four are the trials of the last test.
TRUTHS = {
    "and": lambda inputs, k: all(inputs),
    "or": lambda inputs, k: any(inputs),
    "atleast": lambda inputs, k: sum(inputs) >= k,
    "not": lambda inputs, k: not inputs[0],
    "xor": lambda inputs, k: inputs[0] != inputs[1],
    "nand": lambda inputs, k: not all(inputs),
    "nor": lambda inputs, k: not any(inputs),
    "exactly": lambda inputs, k: sum(inputs) == k,
    "majority": lambda inputs, k: 2 * sum(inputs) > len(inputs),
}
# Whether each has a threshold, its true counts, and whether it negates.
TRIALS = {
    "nand": (False, "(0, n - 1)", True),
    "nor": (False, "(0, 0)", True),
    "exactly": (True, "(k, k)", True),
    "majority": (False, "(n // 2 + 1, n)", False),
}
WRITTEN = {".rel": TRUTHS, ".dft": ["and", "or", "atleast"], ".xml": ["and", "or", "atleast", "not", "xor"]}
K = 2
RATES = {"a": 0.3, "b": 0.5, "c": 0.9, "d": 0.2}
REPAIR = 0.7
ROWS = [dict(zip(RATES, row, strict=True)) for row in product((False, True), repeat=len(RATES))]
static = pytest.mark.parametrize("kind", STATIC_GATES)


def inputs_of(kind):
    return "abc"[: GATES[kind].input_count]


def call(kind, inputs):
    return f"{kind}({f'{K}, ' * GATES[kind].has_threshold}{', '.join(inputs)})"


def is_true(kind, row):
    return TRUTHS[kind]([row[name] for name in inputs_of(kind)], K)


def tree(kind, lines="", gate=None, top="and(g, d)"):
    events = (f"event {name} {{ life exponential(rate = {rate} /h){lines} }}" for name, rate in RATES.items())
    return "\n".join([*events, f"gate g = {gate or call(kind, inputs_of(kind))}", f"top t = {top}", ""])


def written_out(kind):
    """The gate as the `or` of the rows of its truth table."""
    rows = [row for row in product((False, True), repeat=len(inputs_of(kind))) if TRUTHS[kind](row, K)]
    literals = [
        [n if true else f"not({n})" for n, true in zip(inputs_of(kind), r, strict=True)] for r in rows
    ]
    return f"or({', '.join('and(' + ', '.join(row) + ')' for row in literals)})"


def unrepaired(kind):
    """The probability that the top is true at 1 h, summed over the truth table."""
    up = {name: np.exp(-rate) for name, rate in RATES.items()}
    rows = (row for row in ROWS if is_true(kind, row) and row["d"])
    return sum(np.prod([1 - up[name] if down else up[name] for name, down in row.items()]) for row in rows)


def first_failure(kind):
    """The unreliability at 1 h with repairs, from the Markov chain on the rows of the truth table."""
    failed = np.array([is_true(kind, row) and row["d"] for row in ROWS])
    rates = np.zeros((len(ROWS), len(ROWS)))
    for (place, row), name in product(enumerate(ROWS), RATES):
        rates[place, ROWS.index(row | {name: not row[name]})] = REPAIR if row[name] else RATES[name]
    rates[failed] = 0
    return expm(rates - np.diag(rates.sum(axis=1)))[0] @ failed


REPAIRED = f"; repair exponential(rate = {REPAIR} /h)"


@static
def test_the_record_states_the_truth_table(kind):
    traits, monotone = GATES[kind], True
    for n in [traits.input_count] if traits.input_count else range(1, 5):
        for k, row in product(range(1, n + 1), product((False, True), repeat=n)):
            least, most = traits.true_counts(n, k * traits.has_threshold)
            assert (least <= sum(row) <= most) == TRUTHS[kind](row, k)
            monotone &= all(
                TRUTHS[kind]((*row[:i], True, *row[i + 1 :]), k) >= TRUTHS[kind](row, k) for i in range(n)
            )
            assert traits.negates or 1 <= least <= most == n  # the engines take it for a vote
    assert traits.negates != monotone
    assert (traits.logic, traits.symmetric_from, traits.acts_on_inputs) == (GateLogic.COUNT, 0, False)


@static
def test_constant_inputs(kind):
    rows = list(product((False, True), repeat=len(inputs_of(kind))))
    calls = [call(kind, [str(true).lower() for true in row]) for row in rows]
    text = tree(kind) + "".join(f"query q{i} = unavailability({each}, 1 h)\n" for i, each in enumerate(calls))
    for results in (reliadsl.loads(text).run(method="exact"), simulated(text, runs=3)):
        assert [results[f"q{i}"].value for i in range(len(rows))] == [TRUTHS[kind](row, K) for row in rows]


@static
def test_the_bdd(kind):
    assert value(tree(kind), "unavailability(t, 1 h)") == pytest.approx(unrepaired(kind), rel=1e-12)


@static
def test_minimal_cut_sets(kind):
    sets = [{name for name in row if row[name]} for row in ROWS if is_true(kind, row) and row["d"]]
    found = reliadsl.loads(tree(kind) + "query q = cut_sets(t)").run()["q"]
    assert found.value == sum(not any(other < each for other in sets) for each in sets)


@static
def test_the_ctmc(kind):
    found = solve(checked(tree(kind, REPAIRED)), "t").first_failure(np.array([1.0]))
    assert found.true == pytest.approx([first_failure(kind)], rel=1e-8)


@static
def test_the_simulator(kind):
    assert_near(simulated(tree(kind) + "query q = unavailability(t, 1 h)")["q"], unrepaired(kind))
    assert_near(simulated(tree(kind, REPAIRED) + "query q = unreliability(t, 1 h)")["q"], first_failure(kind))


@static
def test_splitting(kind, monkeypatch):
    monkeypatch.setattr("reliadsl.engines.simulation.study._EXPLORING_WORK", 100_000)
    rare = "event r[2] { life exponential(rate = 1e-5 /h); repair exponential(rate = 1 /h) }\n"
    model = reliadsl.loads(tree(kind, REPAIRED, top="and(g, r)") + rare + "query q = unreliability(t, 1 h)")
    found = model.run(method="simulate", precision=0.1, seed=1)["q"]
    assert found.details["sampling"] == "splitting"
    assert abs(found.value - model.run(method="exact")["q"].value) <= 4.5 * found.std_error


@static
@pytest.mark.parametrize(
    ("lines", "top", "more", "query"),
    [
        ("", "and(g, d)", "", "unreliability(t, 1 h)"),
        (REPAIRED, "and(g, d)", "", "failures(t, 1 h)"),
        (REPAIRED, "and(g, d)", "", "steady_unavailability(t)"),
        (REPAIRED, "and(g, d)", "trigger d fails a with 0.5", "importance(t, 1 h)"),
        ("", "pand(g, w)", "event w = weibull(scale = 1 h, shape = 2)", "unreliability(t, 1 h)"),
        ("", "and(g, d)", "policy p on a, b, c, d { every 0.4 h }", "mean_unavailability(t, 1 h)"),
    ],
    ids=["first failure", "failures", "long run", "importance", "quadrature", "maintenance"],
)
def test_other_exact_answers_are_refused_or_are_those_of_the_truth_table(kind, lines, top, more, query):
    found = reliadsl.loads(tree(kind, lines, top=top) + more).with_queries(q=query).run(runs=1000)["q"]
    if found.method != "exact":
        assert GATES[kind].negates
        assert "`g`" in found.why_simulated
        return
    table = reliadsl.loads(tree(kind, lines, written_out(kind), top) + more).with_queries(q=query)
    expected = table.run(runs=40_000, seed=1)["q"]
    if expected.method == "exact":
        if query.startswith("importance") and not GATES[kind].negates:
            # The table has negations, under which dependent events have no Fussell-Vesely importance.
            for row in (*found.value.values(), *expected.value.values()):
                del row["fussell_vesely"]
        assert flat(found.value) == pytest.approx(flat(expected.value), rel=1e-6, abs=1e-12, nan_ok=True)
    else:  # the table has negations, even if the gate has none
        assert_near(expected, found.value)


def flat(found):
    if isinstance(found, dict):
        return [number for key in sorted(found) for number in flat(found[key])]
    return [np.nan if found is None else found]


@static
@pytest.mark.parametrize("suffix", WRITTEN)
def test_an_export_is_right_or_refused_by_name(kind, suffix):
    source = Source("m.rel", tree(kind))
    if kind not in WRITTEN[suffix]:
        with pytest.raises(ModelError, match=f"error: (Galileo|Open-PSA) .*`{kind}`"):
            convert(source, suffix)
        return
    back = convert(Source(f"m{suffix}", convert(source, suffix)[0]), ".rel")[0]
    assert value(back, "unavailability(t, 1 h)") == pytest.approx(unrepaired(kind), rel=1e-12)


@static
def test_diagrams(kind):
    picture = drawn(tree(kind), "g", kind="tree")
    assert kind in picture.symbols
    assert kind in ("and", "or", "atleast") or kind.upper() in picture.texts
    if GATES[kind].negates:
        with pytest.raises(ModelError, match="`g` negates"):
            drawn(tree(kind), "g", kind="blocks")
    else:
        needed = 4 - min(sum(row[name] for name in "abc") for row in ROWS if is_true(kind, row))
        text = drawn(tree(kind), "g", kind="blocks").text
        assert ("2/3" in text) == (needed == 2)


@pytest.mark.parametrize("kind", gates.GateKind)
def test_the_editor_shows_the_record(kind):
    assert vocabulary.GATES[kind].meaning == GATES[kind].meaning
    assert vocabulary.GATES[kind].signature.startswith(f"{kind}(k, ") == GATES[kind].has_threshold


def test_the_manual_has_every_gate():
    page = (Path(__file__).parent.parent / "docs" / "language" / "fault-trees.md").read_text()
    table = page.partition("| Gate | True when |")[2].partition("\n\n")[0]
    assert {
        word for row in re.findall(r"^\| (`.*?) \|", table, re.M) for word in re.findall(r"`(\w+)", row)
    } == {*GATES, "series", "parallel"}


def test_new_gates_need_only_a_record(tmp_path):
    """The tests above, in a process whose gates.py has more kinds."""
    source, new = Path(gates.__file__).read_text(), [name for name in TRIALS if name not in GATES]
    for name in new:
        threshold, counts, negates = TRIALS[name]
        source = source.replace('    AND = "and"\n', f'    AND = "and"\n    {name.upper()} = "{name}"\n')
        source = source.replace(
            "\nGATES = {\n",
            f"""\nGATES = {{\nGateKind.{name.upper()}: GateTraits(meaning="A trial.", input_count=None,
                has_threshold={threshold}, static=True, logic=GateLogic.COUNT, negates={negates},
                true_counts=lambda n, k: {counts}, symmetric_from=0, acts_on_inputs=False),\n""",
        )
    (tmp_path / "gates.py").write_text(source)
    program = f"""
import sys, pytest, reliadsl_compiler.ir
reliadsl_compiler.ir.__path__.insert(0, {str(tmp_path)!r})
sys.exit(pytest.main([{__file__!r}, "--tb=short", "-p", "no:cacheprovider", "-k", {" or ".join(new)!r}]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
