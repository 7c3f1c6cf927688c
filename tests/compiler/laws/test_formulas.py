"""Each law against SciPy's special functions, or against 260-digit arithmetic where those run out."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import integrate, special, stats

from reliadsl.engines.exact import law_arrays
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.laws.catalogue import LAWS

HAZARDS = np.array([1e-200, 1e-30, 1e-12, 1e-6, 1e-3, 0.1, 0.69, 0.7, 2.0, 20.0, 300.0, 5e3])


def qweibull(t, scale, shape, q, shift):
    with localcontext(prec=260):
        t, scale, shape, q, shift = map(Decimal, (t, scale, shape, q, shift))
        z = ((t - shift) / scale) ** shape
        log_base = -z if q == 1 else (1 - (1 - q) * z).ln() / (1 - q)
        return float((q - 2) * log_base), float(((2 - q) * shape * z / (t - shift)).ln() + log_base)


def gamma(t, scale, shape):
    x = t / scale
    if x < shape:
        hazard = -math.log1p(-special.gammainc(shape, x))
    elif x < 600:
        hazard = -math.log(special.gammaincc(shape, x))
    else:
        hazard = x - math.log(special.hyperu(1 - shape, 1 - shape, x)) + special.gammaln(shape)
    return hazard, special.xlogy(shape - 1, x) - x - special.gammaln(shape) - math.log(scale)


def normal(t, mean, sd):
    def log_density(x):
        return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd * math.tau**0.5) - special.log_ndtr(mean / sd)

    hazard = special.log_ndtr(mean / sd) - special.log_ndtr((mean - t) / sd)
    if t < sd and hazard < 0.5:
        hazard = -math.log1p(-integrate.fixed_quad(lambda x: np.exp(log_density(x)), 0, t, n=20)[0])
    return hazard, log_density(t)


def lognormal(t, median, sigma):
    z = math.log(t / median) / sigma
    return -special.log_ndtr(-z), -0.5 * z * z - math.log(t * sigma * math.tau**0.5)


def triangular(t, low, mode, high):
    peer = stats.triang((mode - low) / (high - low), low, high - low)
    return -math.log1p(-peer.cdf(t)) if t < mode else -math.log(peer.pdf(t) * (high - t) / 2), peer.logpdf(t)


# The cumulative hazard and the log density.
REFERENCES = {
    "exponential": lambda t, rate: (rate * t, math.log(rate) - rate * t),
    "weibull": lambda t, scale, shape, shift: qweibull(t, scale, shape, 1, shift),
    "qweibull": qweibull,
    "qexponential": lambda t, scale, q, shift: qweibull(t, scale, 1, q, shift),
    "lognormal": lognormal,
    "gamma": gamma,
    "uniform": lambda t, low, high: (-math.log1p((low - t) / (high - low)), -math.log(high - low)),
    "triangular": triangular,
    "normal": normal,
    "powerlaw": lambda t, low, a: ((a - 1) * math.log(t / low), math.log((a - 1) / low * (t / low) ** -a)),
}
CASES = [
    ("exponential", 0.03),
    *(("weibull", 3, shape, 0) for shape in (0.2, 1, 50)),
    ("weibull", 3, 2, 5),
    ("weibull", 3, 2, -1),
    *(("qweibull", 3, shape, q, 0) for shape in (0.5, 3) for q in (-10, 0.5, 1 - 1e-9, 1.5, 1.99)),
    ("qexponential", 3, 0.7, 1),
    ("qexponential", 3, 1.4, 0),
    *(("lognormal", 5, sigma) for sigma in (0.01, 1, 5)),
    *(("gamma", 2, shape) for shape in (1e-3, 0.3, 1, 7.5, 40)),
    ("uniform", 0, 3),
    ("uniform", 1, 7.3),
    *(("triangular", 1, mode, 7.3) for mode in (1, 2, 7.3)),
    *(("normal", mean, 2) for mean in (-60, -6, 0, 2, 10, 2000)),
    ("powerlaw", 3, 2.5),
]


@pytest.fixture(params=CASES, ids=str)
def law(request):
    name, *arguments = request.param
    return Law(name=name, arguments=arguments)


def quantiles(law):
    """Hazards across the tails with their times, leaving out those that round to an end of the support."""
    times = law_arrays.inverse(law, HAZARDS)
    kept = (times > 1e-300) & (times < 1e100)
    for end in law_arrays.breakpoints(law):
        kept &= np.abs(times - end) > 1e-4 * end
    assert kept.sum() >= 3
    return HAZARDS[kept], times[kept]


def test_every_law_is_covered():
    assert {name for name, *_ in CASES} == set(LAWS) - {"fixed", "probability"}


def test_hazard_inverse_and_density(law):
    hazards, times = quantiles(law)
    expected, log_densities = np.array([REFERENCES[law.name](t, *law.arguments) for t in times.tolist()]).T
    assert hazards == pytest.approx(expected, rel=1e-9, abs=0)
    assert law_arrays.hazard(law, times) == pytest.approx(expected, rel=1e-9, abs=0)
    assert law_arrays.log_density(law, times) == pytest.approx(log_densities, rel=1e-10, abs=1e-10)


def test_compiled_formulas_agree_with_plain_python(law):
    hazards, times = quantiles(law)
    ends = [0.0, *law_arrays.breakpoints(law), 1e300, math.inf]
    for formula, values in [
        (law_arrays.hazard, np.append(times, ends)),
        (law_arrays.log_density, np.append(times, ends)),
        (law_arrays.inverse, np.append(hazards, [1e300, math.inf])),
    ]:
        compiled = formula(law, np.resize(values, law_arrays.LONG))[: len(values)]
        assert compiled == pytest.approx(formula(law, values), rel=1e-10, abs=0)


@pytest.mark.parametrize("size", [4, law_arrays.LONG])
@pytest.mark.parametrize(
    ("name", "argument", "hazards", "times"),
    [
        ("fixed", 2, [0, 0, math.inf, math.inf], [2, 2, 2, 2]),
        ("probability", 0.5, [math.log(2)] * 4, [0, 0, math.inf, math.inf]),
        ("probability", 1, [math.inf] * 4, [0, 0, 0, 0]),
        ("exponential", 0, [0] * 4, [math.inf] * 4),
    ],
)
def test_laws_without_a_density(size, name, argument, hazards, times):
    law = Law(name=name, arguments=(argument,))
    values = np.resize([1e-9, 0.5, 2.0, math.inf], size)
    assert law_arrays.hazard(law, values)[:4] == pytest.approx(hazards)
    assert law_arrays.inverse(law, values)[:4].tolist() == times
    assert (law_arrays.log_density(law, values) == -math.inf).all()


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("weibull", (3, 2, -1), ()),
        ("weibull", (3, 2, 5), (5,)),
        ("qweibull", (3, 0.5, 0.5, 1), (1, 13)),
        ("qexponential", (3, 0.5, -7), ()),
        ("uniform", (0, 4), (4,)),
        ("triangular", (0, 1, 4), (1, 4)),
        ("powerlaw", (3, 2), (3,)),
        ("fixed", (8,), (8,)),
        ("normal", (8, 1), ()),
    ],
)
def test_breakpoints(name, arguments, expected):
    assert law_arrays.breakpoints(Law(name=name, arguments=arguments)) == pytest.approx(expected)


def test_arrays_keep_their_shape():
    law = Law(name="exponential", arguments=(2,))
    assert law_arrays.hazard(law, np.arange(6.0).reshape(2, 3).T).tolist() == [[0, 6], [2, 8], [4, 10]]
