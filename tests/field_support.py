"""Running a model on columns of made-up records."""

import numpy as np

import reliadsl

TIMES = 'time "t" in h; censored when "failed" is "0"'
WEIBULL = "weibull(scale = ?, shape = ?)"


def run_on(folder, text, block="", **columns):
    """The data are called `d`, and `block` holds their lines beyond those for `t` and `failed`."""
    columns = {"failed": 1} | columns
    rows = zip(*(1 * column for column in np.broadcast_arrays(*columns.values())), strict=True)
    (folder / "d.csv").write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]))
    (folder / "m.rel").write_text(f'data d from "d.csv" {{ {TIMES}\n{block} }}\n{text}\n')
    return reliadsl.load(folder / "m.rel").run(threads=1)


def ended(lives, ends):
    return {"t": np.minimum(lives, ends), "failed": lives <= ends}


def assert_holds(estimates, **truths):
    """Each true value lies within the 95% interval, taken half as wide again."""
    for name, truth in truths.items():
        value, low, high = (getattr(estimates[name], each) for each in ("value", "low", "high"))
        assert value - 1.5 * (value - low) < truth < value + 1.5 * (high - value), name
        assert high - low < 1.2 * abs(truth), name
