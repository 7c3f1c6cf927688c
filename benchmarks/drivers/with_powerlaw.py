"""One fit by the powerlaw package, which has no bootstrap."""

from importlib.metadata import version

import numpy as np
import powerlaw

from benchmarks.drivers import Work

VERSION = version("powerlaw")


def tail(path: str) -> Work:
    def work(_: int) -> dict[str, float]:
        fit = powerlaw.Fit(np.loadtxt(path, skiprows=1), verbose=0)
        return {"xmin": float(fit.xmin), "alpha": float(fit.power_law.alpha)}

    return work
