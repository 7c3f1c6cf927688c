"""Independent parts in series, in RePyability."""

from itertools import pairwise

import repyability
import surpyval

from benchmarks.drivers import Work

VERSION = repyability.__version__


def unavailability(modes: list[list[float]], horizon: float, runs: int, kijima: bool) -> Work:
    parts = {
        f"part{index}": {
            "reliability": surpyval.Weibull.from_params([scale, shape]),
            "repairability": surpyval.Exponential.from_params([rate]),
            **({"repair": {"model": "kijima1", "q": q}} if kijima else {}),
        }
        for index, (scale, shape, rate, q) in enumerate(modes)
    }
    diagram = repyability.RepairableRBD(list(pairwise(["in", *parts, "out"])), parts)

    def work(seed: int) -> float:
        result = diagram.availability(
            horizon,
            mc_samples=runs,
            seed=seed,
            engine="python" if kijima else "numba",  # its compiled engine has no imperfect repair
            curve_points=1,
            control_variate=False,  # plain histories, as ours are
            conditional=False,
        )
        return 1 - float(result.mean_availability)

    return work
