"""What `reliadsl fit` prints: its table, or its JSON."""

from collections.abc import Iterator, Mapping
from typing import Any

from reliadsl.data.censoring import shown_values
from reliadsl.data.layout import Layout
from reliadsl.estimation.first_look import FirstLook
from reliadsl.estimation.model_lines import law_text
from reliadsl.estimation.ranking import Ranking, least_mean
from reliadsl.results.answers import FORMAT, Parameter, json_text
from reliadsl.results.table import Row, aligned, parameter_cells, tally_line
from reliadsl.results.text import wrapped
from reliadsl_compiler.diagnostics import listed
from reliadsl_compiler.ir.queries import Shown
from reliadsl_compiler.laws.catalogue import LAWS

_REPAIRS = {"minimal": "leaves it as old as it was", "perfect": "makes it new"}
_SIGNIFICANT = 0.05


def lines(file: str, look: FirstLook, columns: int | None = None) -> list[str]:
    """The lines to paste are never wrapped."""
    uses = [*_uses(look.layout, look.restore), f"Failures: {look.whole.lives.failures:,}."]
    found = [tally_line(file, look.tally), " ".join(uses), ""]
    found += ["All groups together:"] if look.groups else []
    found += [*_table(look.whole, look.unit, columns), ""]
    for value, group in look.groups.items():
        size = f"{group.lives.count.sum():,.0f}"
        found.append(
            f"`{look.layout.by}` is {shown_values((value,))}: {group.lives.failures:,} of {size} failed."
        )
        found += [*_table(group, look.unit, columns), ""]
    found += [_verdict(look.comparison), ""] if look.comparison else []
    return [
        *(part for line in found for part in wrapped(line, columns)),
        "# With the numbers:",
        *look.with_numbers.splitlines(),
        "",
        "# Or fitted on every run, with intervals:",
        *look.with_data.splitlines(),
    ]


def _uses(layout: Layout, restore: str | None) -> Iterator[str]:
    unit = f"units of {layout.factor:,.10g} " * (layout.factor != 1) + f"{layout.symbol}"
    if layout.until:
        yield f"Times: from the date in `{layout.time}` to that in `{layout.until}`, shown in {unit}."
    else:
        yield f"Times: `{layout.time}`" + f" to `{layout.upper}`" * bool(layout.upper) + f", in {unit}."
    yield from layout.arrangement
    if restore:
        whose = f"each `{layout.unit}`" if layout.unit else "one unit"
        yield f"They are the ages of {whose} at its failures, and a repair {_REPAIRS[restore]}."
    if layout.entry:
        yield f"Ages of entry: `{layout.entry}`."
    if layout.count:
        yield f"Counts: `{layout.count}`."
    for kind, test in (("Censored", layout.censored), ("Left-censored", layout.left_censored)):
        if test:
            yield f"{kind} where `{test[0]}` is {shown_values(test[1:])}."
    if layout.unused:
        yield f"Not used: {listed(layout.unused, 'and')}."


def _table(ranking: Ranking, unit: Shown, columns: int | None) -> list[str]:
    if not ranking.lives.failures:
        bound = f"{least_mean(ranking.lives) / unit.size:.4g} {unit.unit}"
        return [f"At a constant rate, the mean life is over {bound} with 95% confidence."]
    rows: list[Row] = [
        ("Law", "AICc", "Above the best", f"B10 ({unit.unit})", "95% interval", "Test of fit", "")
    ]
    for row in ranking.candidates:
        scores = (f"{row['aicc']:.2f}", f"{row['delta']:.2f}") if "aicc" in row else ("", "")
        if "parameters" not in row:
            rows.append((row["law"], *scores, "", "", "", row["reason"]))
            continue
        b10 = _shown(row, unit)["b10"]
        cells = parameter_cells(Parameter(b10["value"], unit.unit, b10["low"], b10["high"], None))
        test = _p_text(row["goodness_of_fit"]["p_value"]) if "goodness_of_fit" in row else "none"
        rows.append((row["law"], *scores, *cells, test, law_text(row["law"], row["parameters"], unit)))
    why = next((row["no_goodness_of_fit"] for row in ranking.candidates if "no_goodness_of_fit" in row), None)
    return aligned(rows, columns) + ([f"Where there is no test of fit, {why}."] if why else [])


def _p_text(p_value: float) -> str:
    return f"p = {p_value:.2g}" if p_value >= 1e-4 else "p < 0.0001"


def _verdict(test: Mapping[str, Any]) -> str:
    if "reason" in test:
        return f"The groups are not compared: {test['reason']}."
    verdict = (
        "The groups differ"
        if test["p_value"] < _SIGNIFICANT
        else "The data do not show that the groups differ"
    )
    return (
        f"{verdict}: {_p_text(test['p_value'])} in a likelihood-ratio test under `{test['law']}` "
        f"(statistic {test['statistic']:.4g}, degrees of freedom {test['degrees_of_freedom']})."
    )


def _shown(row: Mapping[str, Any], unit: Shown) -> dict[str, Any]:
    """A candidate's figures in the data's unit."""
    powers = {parameter.name: parameter.dimension for parameter in LAWS[row["law"]].parameters}
    return {
        "unit": unit.unit,
        "parameters": {name: value / unit.size ** powers[name] for name, value in row["parameters"].items()},
        "b10": {name: value / unit.size for name, value in row["b10"].items()},
    }


def document(look: FirstLook) -> str:
    def sample(ranking: Ranking) -> dict[str, Any]:
        rows = [
            row | ({"shown": _shown(row, look.unit)} if "b10" in row else {}) for row in ranking.candidates
        ]
        return {"failures": ranking.lives.failures, "best": ranking.best, "candidates": rows}

    layout = look.layout
    tests = {"censored": layout.censored, "left_censored": layout.left_censored}
    marks = {key: test and {"column": test[0], "values": test[1:]} for key, test in tests.items()}
    columns = {"time": layout.time, "in": layout.symbol, "upper": layout.upper, "count": layout.count}
    ages = {"entry": layout.entry, "to": layout.until, "cumulative": layout.cumulative, "unit": layout.unit}
    groups = {value: sample(group) for value, group in look.groups.items()}
    return json_text(
        {
            "format": FORMAT,
            "rows": look.tally,
            "columns": {
                **columns,
                "factor": layout.factor,
                **marks,
                **ages,
                "by": layout.by,
                "arrangement": layout.arrangement,
                "unused": layout.unused,
            },
            **({"restore": look.restore} if look.restore else {}),
            **({"observed": list(map(str, layout.observed))} if all(layout.observed) else {}),
            **sample(look.whole),
            **({"groups": groups, "comparison": look.comparison} if groups else {}),
            "rel": {"with_numbers": look.with_numbers, "with_data": look.with_data},
            "warnings": [found.message for found in look.warnings],
        }
    )
