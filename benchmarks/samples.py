"""Made-up records, and models that fit them."""

from pathlib import Path

import numpy as np

from benchmarks.bench import Bench

SCALE, SHAPE, Q = 2000.0, 1.5, 0.3
WEIBULL = "weibull(scale = ?, shape = ?) from d"
_TIMES = 'time "hours" in h; censored when "censored" is "1"'
_START, _END = np.datetime64("2000-01-01"), np.datetime64("2020-09-01")


def _model(bench: Bench, name: str, table: str, block: str, event: str) -> Path:
    """The table has the model's name, with `.csv`."""
    bench.write(f"{name}.csv", table)
    return bench.write(f"{name}.rel", f'data d from "{name}.csv" {{ {block} }}\nevent e {{ {event} }}\n')


def censored_times(bench: Bench, rows: int, method: str = "mle") -> Path:
    random = np.random.default_rng(1)
    lives, ends = SCALE * random.weibull(SHAPE, rows), random.uniform(1, 8000, rows)
    pairs = zip(np.minimum(lives, ends).tolist(), (lives >= ends).tolist(), strict=True)
    table = "hours,censored\n" + "".join(f"{hours:.6f},{censored:d}\n" for hours, censored in pairs)
    return _model(bench, f"{method}{rows}", table, _TIMES, f"life {WEIBULL} using {method}")


def truncated_times(bench: Bench, rows: int) -> Path:
    """Each unit comes under observation at an age of its own, and is watched for 1,500 h at most."""
    random = np.random.default_rng(1)
    entries = random.uniform(1, 3000, rows)
    lives = SCALE * ((entries / SCALE) ** SHAPE + random.exponential(size=rows)) ** (1 / SHAPE)
    columns = np.minimum(lives, entries + 1500), lives >= entries + 1500, entries
    lines = zip(*(column.tolist() for column in columns), strict=True)
    table = "hours,censored,entry\n" + "".join(f"{t:.6f},{censored:d},{e:.6f}\n" for t, censored, e in lines)
    return _model(bench, f"truncated{rows}", table, f'{_TIMES}; entry "entry"', f"life {WEIBULL}")


def intervals(bench: Bench, rows: int) -> Path:
    """Each failure lies between two inspections, at a spacing of its own."""
    random = np.random.default_rng(1)
    spacings = random.uniform(50, 500, rows)
    lows = SCALE * random.weibull(SHAPE, rows) // spacings * spacings
    pairs = zip(lows.tolist(), (lows + spacings).tolist(), strict=True)
    table = "low,high\n" + "".join(f"{low:.4f},{high:.4f}\n" for low, high in pairs)
    return _model(bench, f"intervals{rows}", table, 'time "low" in h; upper "high"', f"life {WEIBULL}")


def kijima_runs(bench: Bench, rows: int) -> Path:
    """Each unit fails twenty times, under Kijima's first rule."""
    random, age, runs = np.random.default_rng(1), np.zeros(rows // 20), []
    for _ in range(20):
        runs.append(SCALE * ((age / SCALE) ** SHAPE + random.exponential(size=len(age))) ** (1 / SHAPE) - age)
        age = age + Q * runs[-1]
    units = enumerate(np.transpose(runs).tolist())
    table = "hours,unit\n" + "".join(f"{hours:.6f},{unit}\n" for unit, times in units for hours in times)
    event = f"life {WEIBULL}; repair fixed(1 h); restore kijima1(q = ?)"
    return _model(bench, f"kijima{rows}", table, 'time "hours" in h; unit "unit"', event)


def stop_log(bench: Bench, rows: int) -> Path:
    """Each unit has about a hundred stops of two hours in the observed period."""
    lives = SCALE * np.random.default_rng(1).weibull(SHAPE, (rows // 100, 150))
    ends = _START + (np.ceil(60 * lives) + 120).cumsum(axis=1).astype("timedelta64[m]")
    seen = ends - 120 < _END
    stamps = [(ends[seen] - minutes).astype(str).tolist() for minutes in (120, 0)]
    stops = zip(np.nonzero(seen)[0].tolist(), *stamps, strict=True)
    table = "unit,start,end\n" + "".join(f"P{unit},{start},{end}\n" for unit, start, end in stops)
    block = f'unit "unit"; start "start"; end "end"; observed {_START} .. {_END}'
    return _model(bench, f"log{rows}", table, block, f"life {WEIBULL}")


TAIL_ALPHA = 2.16


def heavy_tail(bench: Bench, rows: int) -> Path:
    """A fifth of the times lie in a power-law tail above 10.7 h."""
    random = np.random.default_rng(1)
    tail = 10.7 * (1 + random.pareto(TAIL_ALPHA - 1, rows // 5))
    times = np.append(10.7 * random.beta(2, 3, rows - len(tail)), tail)
    table = "hours\n" + "".join(f"{hours:.6f}\n" for hours in times.tolist())
    return _model(
        bench, f"tail{rows}", table, 'time "hours" in h', "life powerlaw(xmin = ?, alpha = ?) from d"
    )
