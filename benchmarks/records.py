"""Times a million rows, read and fitted: `python -m benchmarks.records`."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from reliadsl.records.reading import read_records
from reliadsl_compiler.files import read_source
from reliadsl_compiler.loading import load_model

_ROWS = 1_000_000
_SCALE, _SHAPE = 2000.0, 1.5
_TIMES = 'time "hours" in h; censored when "status" is "S"'
_START, _END = np.datetime64("2000-01-01"), np.datetime64("2020-09-01")
_LOG = f'unit "unit"; start "start"; end "end"; observed {_START} .. {_END}'


def _table(rows: int) -> str:
    generator = np.random.default_rng(1)
    lives, ends = _SCALE * generator.weibull(_SHAPE, rows), generator.uniform(1, 8000, rows)
    pairs = zip(np.minimum(lives, ends).tolist(), np.where(lives < ends, "F", "S").tolist(), strict=True)
    return "hours,status\n" + "".join(f"{hours:.4f},{status}\n" for hours, status in pairs)


def _log(rows: int) -> str:
    """Each unit has about a hundred stops of two hours in the observed period."""
    lives = _SCALE * np.random.default_rng(1).weibull(_SHAPE, (rows // 100, 150))
    ends = _START + (np.ceil(60 * lives) + 120).cumsum(axis=1).astype("timedelta64[m]")
    seen = ends - 120 < _END
    stamps = [(ends[seen] - minutes).astype(str).tolist() for minutes in (120, 0)]
    stops = zip(np.nonzero(seen)[0].tolist(), *stamps, strict=True)
    return "unit,start,end\n" + "".join(f"P{unit},{start},{end}\n" for unit, start, end in stops)


def _command(*arguments: object) -> tuple[float, str]:
    """Its CPU time, start-up included, and what it printed."""
    before = os.times()
    command = [sys.executable, "-m", "reliadsl", *map(str, arguments), "--json"]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4]), printed


def main() -> None:
    print(f"{'CPU seconds':<24}{'read':>6}{'run':>6}{'fit':>6}  Weibull({_SCALE:g} h, {_SHAPE})")
    for title, make, block in (("table of times", _table, _TIMES), ("stop log", _log, _LOG)):
        with tempfile.TemporaryDirectory() as folder:
            model, data = Path(folder, "m.rel"), Path(folder, "d.csv")
            model.write_text(
                f'data d from "d.csv" {{ {block} }}\nevent e = weibull(scale = ?, shape = ?) from d'
            )
            for rows in (200, _ROWS):  # the first round fills the kernel cache
                data.write_text(make(rows))
                seconds, printed = _command("run", model)
                ranking = f"{_command('fit', data)[0]:.1f}" if make is _table else ""
            start = time.process_time()
            read_records(load_model(read_source(model))[0].data["d"])
            reading = time.process_time() - start
        found = json.loads(printed)["fits"]["e.life"]["parameters"]
        estimates = f"{found['scale']['value']:.1f} h, {found['shape']['value']:.4f}"
        print(f"{title:<24}{reading:>6.1f}{seconds:>6.1f}{ranking:>6}  {estimates}", flush=True)


if __name__ == "__main__":
    main()
