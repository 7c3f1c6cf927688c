"""Assembling the HTML page from its Jinja templates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from reliadsl.report import fit_plots, fits, queries, summary
from reliadsl.report.cards import Cards
from reliadsl.report.caveats import caveats_of
from reliadsl.report.elements import Card, Section
from reliadsl.report.rivals import add_rivals
from reliadsl.report.targets import targets_of
from reliadsl.results.answers import Results, as_shown
from reliadsl.results.files import Input, without_paths
from reliadsl.results.text import counted, legible
from reliadsl_compiler.diagnostics import Diagnostic, ModelError, listed
from reliadsl_compiler.ir.model import Model
from reliadsl_compiler.ir.queries import Measure, Plot

if TYPE_CHECKING:
    from reliadsl.estimation.stage import Estimation
    from reliadsl.report.study import Study


@dataclass(frozen=True)
class _Diagram:
    subject: str
    svg: str = ""  # none if it is too large
    width: str = ""  # in points


def page(study: "Study", with_diagrams: bool = True, beside: Mapping[str, Markup] | None = None) -> str:
    """`beside` holds what stands next to the value of a query."""
    model, results, request = study.model, as_shown(study.results), study.request
    inputs = list(study.digests)
    cards = Cards(study.results, model, model.plots.values(), study.rankings)
    fit_cards = fits.fit_cards(results)
    if study.estimation:
        _add_data_plots(model, study.estimation, results, cards, fit_cards)
    data = [fits.data_card(name, tally, str(model.data[name].path)) for name, tally in results.data.items()]
    return _render(
        "page.html",
        inputs,
        **_head(study.results, cards, request.warnings),
        **_diagrams(model, study.results) if with_diagrams else {"pictures": [], "left_out": []},
        file=inputs[0].name,
        top=model.top and getattr(model.nodes[model.top], "label", None),
        overrides=request.overrides,
        estimates=fits.estimates(results),
        beside=beside or {},
        sections=cards.sections,
        evidence=_evidence(list(fit_cards.values()), data),
        settings=list(_settings(study)),
        digests=study.digests,
    )


def diagram_section(model: Model, results: Results | None = None) -> str:
    """The section of the diagrams alone, or nothing. Without `results`, an estimate is drawn as `?`."""
    return _render("diagrams.html", (), **_diagrams(model, results))


def fragment(results: Results, plots: Sequence[Plot] = ()) -> str:
    """The HTML for a notebook. Results hold no model or data, so it has no diagrams or fit plots."""
    cards = Cards(results, None, plots)
    data = [fits.data_card(name, tally, "") for name, tally in results.data.items()]
    return _render(
        "notebook.html",
        (),
        **_head(results, cards, ()),
        sections=[*cards.sections, *_evidence(list(fits.fit_cards(as_shown(results)).values()), data)],
        seed=results.seed,
        simulated=any(result.method == "simulation" for result in results.values()),
    )


def _head(results: Results, cards: Cards, warnings: Sequence[Diagnostic]) -> dict[str, Any]:
    lines = list(summary.lines_of(as_shown(results), cards.expressions, cards.anchors).values())
    return {
        "targets": targets_of(results),
        "lines": lines,
        "headlines": summary.headlines(lines),
        "notes": summary.notes_of(results),
        "caveats": caveats_of(results, warnings),
    }


def _add_data_plots(
    model: Model, estimation: "Estimation", results: Results, cards: Cards, fit_cards: Mapping[str, Card]
) -> None:
    for index, (key, card) in enumerate(fit_cards.items()):
        if index < fits.MOST_FITS:
            fit_plots.add_plots(card, model.fits[key], estimation.durations[key], estimation.outcomes[key])
        else:
            card.notes.append(f"Only the first {fits.MOST_FITS} fits are plotted.")
    for card in (card for section in cards.sections for card in section.cards):
        if card.anchor.startswith("laws-"):
            measure = queries.resolved(model, model.queries[card.name].formula)
            assert isinstance(measure, Measure)
            name, _, mode = measure.subject.partition(".")
            records = estimation.records[name]
            durations = (records.repairs if measure.of_repairs else records.lives)(mode or None)
            candidates = results[card.name].details["candidates"]
            add_rivals(card, candidates, durations, model.data[name], measure.of_repairs)


def _evidence(fit_cards: Sequence[Card], data: Sequence[Card]) -> list[Section]:
    return [section for section in (Section("Fits", fit_cards), Section("Data", data)) if section.cards]


def _diagrams(model: Model, results: Results | None) -> dict[str, Any]:
    from reliadsl.diagrams.drawing import overview

    notes = []
    if results is not None and results.fits:
        model = _at_estimates(model, results)
        notes.append("A law that is fitted to data shows its estimates, to four digits.")
        notes += ["Those of a posterior are its means."] * any(
            f.method == "bayes" for f in results.fits.values()
        )
    notes += ["A number that rests on an uncertain param is shown as `?`."] * bool(model.uncertain)
    (drawn, left_out), found = overview(model), []
    if others := [name for name in left_out if name != model.top]:
        notes.append(
            f"Left out, as too many or too large: {counted(len(others), 'diagram')}, of "
            f"{listed(others, 'and')}. `reliadsl diagram --of NAME` draws one."
        )
    if model.top and not any(picture.subject == model.top for picture in drawn):
        found.append(_Diagram(model.top))
    for picture in drawn:
        svg = picture.svg()
        width = re.search(r'width="([\d.]+)pt"', svg)
        assert width
        found.append(_Diagram(picture.subject, svg, width[1]))
    return {"pictures": found, "left_out": others, "about_pictures": " ".join(notes)}


def _at_estimates(model: Model, results: Results) -> Model:
    """With nothing left to fit. The estimates are rounded, unless that makes the model invalid."""

    def bound(digits: int) -> Model:
        assert model.bind
        estimates = {}
        for key, fit in results.fits.items():
            values = {name: float(f"{each.value:.{digits}g}") for name, each in fit.parameters.items()}
            estimates[key] = model.fits[key].estimated(values)
        return replace(model.bind({}, estimates), fits={})

    try:
        return bound(4)
    except ModelError:
        return bound(17)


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
