import pytest

import reliadsl
from picture_support import drawn, events


def test_or_is_series_and_and_is_parallel():
    blocks = drawn(events("abc") + "top t = or(a, and(b, c))", kind="blocks")
    a, b, c = map(blocks.frame, "abc")
    assert a[2] < b[0] == c[0]
    assert b[3] < c[1]
    touched = {point for ends in blocks.ends("wire") for point in ends}
    for left, top, right, bottom in (a, b, c):
        assert {(left, (top + bottom) / 2), (right, (top + bottom) / 2)} <= touched
    blocks.assert_tidy()


def test_the_voter_counts_what_must_work():
    assert "3/4" in drawn(events("abcd") + "top t = atleast(2, a, b, c, d)", kind="blocks").texts


@pytest.mark.parametrize(("gate", "words"), [("and", "x6 in parallel"), ("or", "x6 in series")])
def test_a_long_run_of_like_units_is_one_block(gate, words):
    assert words in drawn(f"event p[6] = probability(0.1)\ntop t = {gate}(p)", kind="blocks").texts


def test_a_common_cause_stands_in_series_with_each_member():
    blocks = drawn(
        events("ab") + "common_cause cc = beta_factor(0.1, a, b)\ntop t = and(a, b)", kind="blocks"
    )
    assert len(blocks.named("cc")) == 2


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("top t = or(a, not(b))", "negates"),
        ("top t = pand(a, b)", "dynamic gate"),
        ("gate s = seq(b, a)\ntop t = or(a, b)", "dynamic gate"),
        ("trigger b fails a\ntop t = or(a, b)", "`trigger`"),
        ("mutex(a, b)\ntop t = or(a, b)", "`mutex`"),
    ],
)
def test_only_a_static_coherent_tree_has_blocks(rest, reason):
    with pytest.raises(reliadsl.ModelError, match=f"no block diagram: .*{reason}"):
        drawn(events("ab") + rest, kind="blocks")
