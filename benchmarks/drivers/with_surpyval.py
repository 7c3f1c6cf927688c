"""Fits by SurPyval. Reading the table is timed, as it is for reliadsl."""

import pandas as pd
import surpyval
from surpyval.recurrent import GeneralizedRenewal

from benchmarks.drivers import Work

VERSION = surpyval.__version__


def _weibull(path: str, **method: str) -> dict[str, float]:
    table = pd.read_csv(path)
    entry = {"tl": table["entry"].to_numpy()} if "entry" in table else {}
    fit = surpyval.Weibull.fit(x=table["hours"].to_numpy(), c=table["censored"].to_numpy(), **entry, **method)
    return dict(zip(("scale", "shape"), map(float, fit.params), strict=True))


def likelihood(path: str) -> Work:
    return lambda _: _weibull(path)


def ranks(path: str) -> Work:
    return lambda _: _weibull(path, how="MPP", heuristic="Benard", rr="y")


def kijima(path: str) -> Work:
    def work(_: int) -> dict[str, float]:
        table = pd.read_csv(path)
        times = table.groupby("unit")["hours"].cumsum()
        fit = GeneralizedRenewal.fit(times.to_numpy(), table["unit"].to_numpy(), kijima="i")
        scale, shape = map(float, fit.model.params)
        return {"scale": scale, "shape": shape, "q": float(fit.q)}

    return work
