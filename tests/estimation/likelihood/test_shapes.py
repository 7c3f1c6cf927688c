from itertools import groupby

import numpy as np
import pytest

from reliadsl_compiler.ir.model import Law

NAMES = {(0,): "constant", (1,): "rising", (-1,): "falling", (1, -1): "unimodal", (-1, 1): "bathtub"}
LAWS = [
    ("exponential", (0.5,)),
    ("lognormal", (1, 0.8)),
    ("normal", (1, 2)),
    ("uniform", (1, 2)),
    ("powerlaw", (1, 3)),
    *(("gamma", (1, shape)) for shape in (0.5, 1, 2)),
    *(("qexponential", (1, q, 0)) for q in (0.5, 1.3)),
    *(
        ("qweibull", (1, shape, q, shift))
        for shape in (0.7, 1, 2)
        for q in (0.5, 1, 1.6)
        for shift in (0, -1.35)
    ),
]


@pytest.mark.parametrize(("name", "arguments"), LAWS)
def test_against_the_slope_of_the_rate(name, arguments):
    law = Law(name=name, arguments=arguments)
    times = [law.inverse(law.hazard(0) + hazard) for hazard in np.geomspace(1e-3, 12, 60)]
    rates = [law.family.log_density(time, *arguments) + law.hazard(time) for time in times]
    signs = np.sign(np.round(np.diff(rates), 9)).tolist()
    assert law.hazard_shape == NAMES[tuple(sign for sign, _ in groupby(signs))]
