"""A figure that a run cannot resolve says to use `--precision`, and no other does."""

import json

import pytest

from reliadsl.results.table import tabulate
from support import simulated

PLANT = """
    event rare { life exponential(rate = 1e-9 /h); repair fixed(8 h) }
    event often { life weibull(scale = 100 h, shape = 4); repair fixed(8 h) }
    event late = weibull(scale = 100 h, shape = 2, shift = 500 h)
    event brief { life exponential(rate = 1 /h); repair fixed(0 h) }
    event bounded = uniform(low = 0 h, high = 10 h)
"""


def hints(query, **options):
    warnings = simulated(f"{PLANT}\nquery q = {query}", runs=5000, **options)["q"].warnings
    return [warning for warning in warnings if "`--precision" in warning]


@pytest.mark.parametrize(
    "query",
    [
        "unreliability(rare, 100 h)",
        "unreliability(often, 18 h)",
        "1 - reliability(rare, 100 h)",
        "mean_unavailability(rare, 10 h .. 100 h step 10 h)",
        "failure_shares(rare, 100 h)",
        "importance(rare, 100 h)",
        "hazard(rare, 100 h)",
    ],
)
def test_a_figure_that_few_histories_show(query):
    assert len(hints(query)) == 1


def test_a_figure_near_one_names_its_complement():
    assert "`unavailability`" in hints("availability(rare, 100 h)")[0]


@pytest.mark.parametrize(
    "query",
    [
        "unreliability(often, 100 h)",
        "unreliability(often, 0 h .. 100 h step 2 h)",
        "reliability(often, 0 h .. 100 h step 2 h)",
        "unreliability(and(late, often), 400 h)",
        "reliability(late, 400 h)",
        "reliability(bounded, 20 h)",
        "unavailability(brief, 5 h)",
        "unreliability(bounded, 20 h)",
        "hazard(bounded, 20 h)",
        "failure_shares(or(often, rare), 200 h)",
    ],
)
def test_a_sharp_or_certain_figure_has_no_hint(query):
    assert not hints(query)


def test_a_run_with_precision_has_no_hint():
    assert not hints("unreliability(often, 18 h)", precision=0.01)


def test_the_table_and_the_json_show_it():
    results = simulated(
        f"""{PLANT}
        query q = unreliability(rare, 100 h)
        require q < 1e-6
        require peak_hazard(often, 100 h) < 5 /h
        require q < 0.1""",
        runs=5000,
    )
    document = json.loads(results.to_json())
    assert "--precision" in document["results"]["q"]["warnings"][0]
    said = {line["condition"]: " ".join(line.get("warnings", ())) for line in document["requirements"]}
    assert "--precision" in said["q < 1e-6"]
    assert not said["q < 0.1"]
    assert "average over a window" in said["peak_hazard(often, 100 h) < 5 /h"]
    assert tabulate(results).count("--precision") == 2
