"""How to run a model."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

Method = Literal["auto", "exact", "simulate"]
Progress = Callable[[int, int], None]  # histories done, and planned so far

PRECISION_OF_BOUNDS = 0.01  # unless another is asked for
MAX_THREADS = 1024
MAX_RUNS = 10**15


@dataclass(frozen=True)
class Options:
    method: Method = "auto"
    runs: int | None = None
    precision: float | None = None
    seed: int = 0
    threads: int | None = None
    progress: Progress | None = None
    most_steps: int | None = None  # a small budget for a first look, outside searches and draws
    pooled: int = 1  # the number of draws whose runs are averaged, if this is the run of one

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise ValueError(f"method must be auto, exact or simulate, not {self.method!r}")
        _check_whole("runs", self.runs, 1, MAX_RUNS)
        _check_whole("seed", self.seed, 0, 2**64 - 1)
        _check_whole("threads", self.threads, 1, MAX_THREADS)
        if self.precision is not None and not (isinstance(self.precision, Real) and 0 < self.precision < 1):
            raise ValueError(
                f"precision must be a share between 0 and 1, such as 0.02, not {self.precision!r}"
            )
        if self.method == "exact" and (self.runs or self.precision):
            raise ValueError("runs and precision are for simulation, and have no effect with method exact")

    @property
    def workers(self) -> int:
        return self.threads or available_cores()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_whole(name: str, value: object, least: int, most: int) -> None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most
    ):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
