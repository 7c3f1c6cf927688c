import numpy as np
import pytest
from scipy import stats

from records_support import HOURS, records_of
from reliadsl.estimation.homogeneity import homogeneity

UNITS = HOURS + '; unit "u"'
LOG = """u,start,end,why
A,2020-01-02,2020-01-03,seal
A,2020-01-05,2020-01-06,plan
A,2020-01-09,2020-01-10,seal
B,2020-01-05,2020-01-06,noise
B,2020-01-09,2020-01-10,seal
B,2020-01-15,2020-01-16,seal
"""


def test_tied_times_against_scipy(tmp_path):
    generator = np.random.default_rng(1)
    groups = [generator.integers(1, top, size) for top, size in ((9, 12), (12, 20), (15, 7))]
    rows = "".join(f"{unit},{hours},F\n" for unit, group in enumerate(groups) for hours in group)
    records = records_of(tmp_path, f"u,hours,s\n{rows}0,99,S\n", UNITS + '; censored when "s" is "S"')
    answer, expected = homogeneity(records, None), stats.kruskal(*groups)
    assert answer.value[0] == pytest.approx(expected.pvalue, rel=1e-12)
    assert answer.details["statistic"] == pytest.approx(expected.statistic, rel=1e-12)
    assert answer.details["sizes"] == {"0": 12, "1": 20, "2": 7}


@pytest.mark.parametrize(("mode", "days"), [(None, ([1, 2, 3], [4, 3, 5])), ("seal", ([1, 5], [7, 5]))])
def test_which_times_of_a_log_count(tmp_path, mode, days):
    block = 'unit "u"; start "start"; end "end"; observed 2020-01-01 .. 2020-02-01; '
    block += 'planned when "why" is "plan"; mode seal when "why" is "seal"'
    answer = homogeneity(records_of(tmp_path, LOG, block), mode)
    assert answer.value[0] == pytest.approx(stats.kruskal(*days).pvalue, rel=1e-12)
    assert "rough" in answer.warnings[0]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("A,1,1\nA,2,2\nB,3,", "fewer than two"),
        ("A,1,1\nA,1,1\nB,1,1", "equal"),
        ("A,1,1\nB,2,2", "only one time"),
        ("A,1,2\nA,2,2\nB,3,3", "interval"),
    ],
)
def test_where_it_is_not_defined(tmp_path, rows, reason):
    answer = homogeneity(records_of(tmp_path, f"u,hours,to\n{rows}\n", UNITS + '; upper "to"'), None)
    assert np.isnan(answer.value[0])
    assert reason in answer.reason
