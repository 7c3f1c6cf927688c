"""Assembling the HTML page from its Jinja templates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from reliadsl.report import fit_plots, fits, summary
from reliadsl.report.cards import Cards
from reliadsl.report.elements import Card, Section
from reliadsl.results.answers import Results, as_shown
from reliadsl.results.files import Input, without_paths
from reliadsl.results.text import legible
from reliadsl_compiler.diagnostics import Diagnostic
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Plot

if TYPE_CHECKING:
    from reliadsl.report.study import Study

MOST_WARNINGS = 20


@dataclass(frozen=True)
class _Diagram:
    subject: str
    svg: str = ""  # none if it is too large
    width: str = ""  # in points


def page(study: "Study", with_diagrams: bool = True, beside: Mapping[str, Markup] | None = None) -> str:
    """`beside` holds what stands next to the value of a query."""
    model, results, request = study.model, as_shown(study.results), study.request
    inputs = list(study.digests)
    cards, fit_cards = Cards(study.results, model, model.plots.values()), fits.fit_cards(results)
    for index, (key, card) in enumerate(fit_cards.items()):
        assert study.estimation
        if index < fits.MOST_FITS:
            fit_plots.add_plots(
                card, model.fits[key], study.estimation.durations[key], study.estimation.outcomes[key]
            )
        else:
            card.notes.append(f"Only the first {fits.MOST_FITS} fits are plotted.")
    data = [fits.data_card(name, tally, str(model.data[name].path)) for name, tally in results.data.items()]
    warnings = _warnings([*request.warnings, *results.warnings])
    warnings += [f"`{key}`: {warning}" for key, fit in results.fits.items() for warning in fit.warnings]
    return _render(
        "page.html",
        inputs,
        **_head(results, model, cards),
        file=inputs[0].name,
        top=model.top and getattr(model.nodes[model.top], "label", None),
        overrides=request.overrides,
        estimates=fits.estimates(results),
        warnings=warnings,
        pictures=list(_diagrams(model)) if with_diagrams else [],
        beside=beside or {},
        sections=_sections(cards, list(fit_cards.values()), data),
        settings=list(_settings(study)),
        digests=study.digests,
    )


def diagram_section(model: Model) -> str:
    """The section of the diagrams alone, which needs no run. It is empty if there are none."""
    return _render("diagrams.html", (), pictures=list(_diagrams(model)))


def fragment(results: Results, plots: Sequence[Plot] = ()) -> str:
    """The HTML for a notebook. Results hold no model or data, so it has no diagrams or fit plots."""
    cards, results = Cards(results, None, plots), as_shown(results)
    data = [fits.data_card(name, tally, "") for name, tally in results.data.items()]
    return _render(
        "notebook.html",
        (),
        **_head(results, None, cards),
        warnings=_warnings(results.warnings),
        sections=_sections(cards, list(fits.fit_cards(results).values()), data),
        seed=results.seed,
        simulated=any(result.method == "simulation" for result in results.values()),
    )


def _head(results: Results, model: Model | None, cards: Cards) -> dict[str, Any]:
    lines = summary.lines_of(results, cards.expressions, cards.anchors)
    targets = summary.targets_of(results, model, lines)
    return {"targets": targets, "lines": list(lines.values()), "notes": summary.notes_of(results)}


def _sections(cards: Cards, fit_cards: Sequence[Card], data: Sequence[Card]) -> list[Section]:
    sections = [*cards.sections, Section("Fits", fit_cards), Section("Data", data)]
    return [section for section in sections if section.cards]


def _warnings(diagnostics: Sequence[Diagnostic]) -> list[str]:
    texts = []
    for found in diagnostics[:MOST_WARNINGS]:
        place = ", ".join(filter(None, [found.file, f"line {found.line}" if found.line else ""]))
        texts.append(found.message + (f" ({place})" if place else ""))
    if rest := len(diagnostics[MOST_WARNINGS:]):
        texts.append(f"there are {rest:,} more, which `reliadsl check` lists")
    return texts


def _diagrams(model: Model) -> Iterator[_Diagram]:
    from reliadsl.diagrams.drawing import pictures

    drawn = pictures(model)
    if model.top and not any(picture.subject == model.top for picture in drawn):
        yield _Diagram(model.top)
    for picture in drawn:
        svg = picture.svg()
        width = re.search(r'width="([\d.]+)pt"', svg)
        assert width
        yield _Diagram(picture.subject, svg, width[1])


def _settings(study: "Study") -> Iterator[tuple[str, str]]:
    """The settings that affect the results, which the number of threads does not."""
    options = study.request.options
    yield "Version", f"reliadsl {version('reliadsl')}"
    yield "Seed", str(options.seed)
    yield "Method", options.method
    if options.runs:
        yield "Runs", f"{options.runs:,}"
    if options.precision:
        yield "Precision", f"{100 * options.precision:g}%"
    yield from (("Param set", text) for text in study.request.overrides)
    yield from (("Query added", text) for text in study.request.queries)


def _render(template: str, inputs: Sequence[Input], **context: Any) -> str:
    def prose(message: str) -> Markup:
        """Messages quote names in backticks."""
        escaped = str(escape(legible(without_paths(message, inputs))))
        return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", escaped))

    environment = Environment(
        loader=PackageLoader("reliadsl.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda item: legible(item) if type(item) is str else item,
    )
    environment.filters["prose"] = prose
    return environment.get_template(template).render(context).lstrip()
