from math import log

import numpy as np
import pytest

from likelihood_support import spells_of
from reliadsl.estimation.mle.compare import compare
from reliadsl_compiler.diagnostics import ModelError


def test_the_table_against_closed_forms():
    times = np.random.default_rng(1).lognormal(4, 0.7, 150)
    answer = compare(spells_of(times), ["exponential", "powerlaw", "lognormal"], None)
    logs, n = np.log(times), len(times)
    alpha = 1 + 1 / (logs - logs.min()).mean()
    heights = {
        "lognormal": -n * (log(2 * np.pi * logs.var()) + 1) / 2 - logs.sum(),
        "exponential": -n * log(times.mean()) - n,
        "powerlaw": n * log((alpha - 1) / times.min()) - alpha * (logs - logs.min()).sum(),
    }
    rows = answer.details["candidates"]
    assert [row["law"] for row in rows] == list(heights)
    assert answer.details["best"] == "lognormal"
    for row, k in zip(rows, (2, 1, 2), strict=True):
        assert row["aicc"] == pytest.approx(2 * k + 2 * k * (k + 1) / (n - k - 1) - 2 * heights[row["law"]])
        assert row["delta"] == pytest.approx(row["aicc"] - answer.value[0])
    assert rows[2]["parameters"] == pytest.approx({"xmin": times.min(), "alpha": alpha})


def test_a_law_with_no_estimate_is_listed_last_with_its_reason():
    answer = compare(spells_of([0, 4, 9, 30]), ["weibull", "exponential"], None)
    assert answer.details["best"] == "exponential"
    assert "time of zero" in answer.details["candidates"][1]["reason"]


def test_nothing_to_rank():
    with pytest.raises(ModelError, match=r"none of the laws can be ranked.*at least 4"):
        compare(spells_of([3, 8, 9]), ["weibull"], None)
