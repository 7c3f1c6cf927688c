"""Changes in event trees and common-cause groups."""

import pytest

from reliadsl.diff.changes import changes_between
from reliadsl.diff.output import Comparison, to_text
from reliadsl.diff.versions import open_version

MODEL = """
event p[3] = probability(0.1)
common_cause g = mgl(0.1, 0.3, p)
event_tree leak { initiator 2 /h; outcomes safe, fire; paths if(p[1], if(p[2], fire, safe), safe) }
query rates = outcome_rates(leak, 5 h)
require rates.fire < 1 /h
"""


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("safe, fire;", "fire, safe;", []),
        ("2 /h", "3 /h", ["event_tree leak initiator 2 /h -> 3 /h"]),
        ("0.3", "0.4", ["common_cause g factors 0.1, 0.3 -> 0.1, 0.4"]),
        ("y(0.1)", "y(0.2)", ["event p life chance 0.1 -> 0.2"]),
        (
            "if(p[2], fire, safe)",
            "fire",
            [
                "event_tree leak outcome safe is or(and(p[1], not(p[2])), not(p[1])) -> not(p[1])",
                "event_tree leak outcome fire is and(p[1\N{EN DASH}2]) -> p[1]",
            ],
        ),
    ],
)
def test_an_edit_is_told_once(tmp_path, old, new, told):
    versions = []
    for text in (MODEL, MODEL.replace(old, new)):
        (tmp_path / "m.rel").write_text(text)
        versions.append(open_version(str(tmp_path / "m.rel"), (), (), pytest.fail))
    found = changes_between(*versions)
    assert sorted(to_text(Comparison("a", "b", found, [])).splitlines() if found else []) == sorted(told)
