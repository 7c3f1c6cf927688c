import pytest

from reliadsl.engines.exact.solution import NotExact

EVENTS = """
    event e[60] = weibull(scale = 1 h, shape = 2)
    event p[3] = probability(0.5)
    event cold[2] { life weibull(scale = 1 h, shape = 2); dormancy 0 }
    event mended { life exponential(rate = 1 /h); repair exponential(rate = 1 /h) }
    event early = uniform(low = 0 h, high = 1 h)
    event later = uniform(low = 2 h, high = 3 h)
    event steep = weibull(scale = 1 h, shape = 0.01)
    event starter { life fixed(1 h); standby probability(0.1) }
"""


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("top t = pand(e[1], or(e[1], e[2]))", r"two of them depend on `e\[1\]`"),
        ("top t = pand(e[1], e[2]); trigger e[3] fails e[1], e[2]", r"two of them depend on `e\[3\]`"),
        ("top t = pand(e[1], e[2]); trigger true fails e[1], e[2] with 0.5", "two of them depend on `true`"),
        ("top t = pand(e[1], e[2]); trigger t fails e[1]", "depend on each other"),
        ("top t = pand(mended, e[1])", "`mended` can become false again"),
        ("top t = pand(not(e[1]), e[2])", "can become false again"),
        ("top t = spare(e[1], cold[1]); gate g = spare(e[2], cold[1])", "is a shared spare"),
        ("top t = spare(e[1], pand(cold))", "not an `and`, `or` or `atleast`"),
        ("top t = spare(e[1], cold[1]); gate g = seq(e[2], cold[1])", "both a spare and under a `seq`"),
        ("top t = seq(e[1], and(e[2], e[3]))", "neither a unit nor an `or` of units"),
        ("top t = pand(p[1], p[2]); trigger p[3] fails p[1]", "order of simultaneous events at 0 h"),
        ("top t = por(seq(p[1], p[2]), p[3])", "order of simultaneous events at 0 h"),
        ("top t = spare(p[1], starter)", "order of simultaneous events at 0 h"),
        ("top t = ordered(later, early)", "too unlikely to fail in that order"),
        ("top t = seq(steep, e[1])", "decades|too steep|miss a total"),
        ("top t = seq(e)", "more than 40 inputs"),
    ],
)
def test_what_is_not_covered_is_named(solved, text, reason):
    with pytest.raises(NotExact, match=reason) as caught:
        solved(EVENTS + text)
    assert caught.value.span


def test_a_mean_is_refused_where_a_chance_of_never_has_underflowed(solved):
    solution = solved(
        "event a = normal(mean = 1 h, sd = 1 s); event b = normal(mean = 2 h, sd = 1 s); top t = pand(a, b)"
    )
    with pytest.raises(NotExact, match="whether its mean is finite"):
        solution.mttf()


def test_causes_are_refused_where_ties_would_decide_them(solved):
    with pytest.raises(NotExact, match="causes"):
        solved(EVENTS + "top t = pand(p)").first_failure_by_cause()
