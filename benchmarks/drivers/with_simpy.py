"""The centrifuge in SimPy. One process for the machine is its quickest form, as nothing is interrupted."""

from collections.abc import Iterator
from random import Random

import simpy

from benchmarks.drivers import Work

VERSION = simpy.__version__


class Centrifuge:
    def __init__(self, modes: list[list[float]], horizon: float, on_any_repair: bool, seed: int) -> None:
        self.modes, self.horizon, self.on_any_repair = modes, horizon, on_any_repair
        self.random = Random(seed)
        self.downtime = 0.0

    def season(self, env: simpy.Environment) -> Iterator[simpy.Event]:
        draw, count = self.random.expovariate, len(self.modes)
        # On the machine's own clock, which stands still during a repair.
        due = [self.random.weibullvariate(scale, shape) for scale, shape, _, _ in self.modes]
        worked, age, repaired_at = 0.0, [0.0] * count, [0.0] * count
        while True:
            first = min(due)
            yield env.timeout(first - worked)
            worked, failed = first, due.index(first)
            repair = draw(self.modes[failed][2])
            self.downtime += min(repair, self.horizon - env.now)
            yield env.timeout(repair)
            for mode in range(count) if self.on_any_repair else (failed,):
                scale, shape, _, q = self.modes[mode]
                age[mode] += q * (worked - repaired_at[mode])
                repaired_at[mode] = worked
                life = scale * ((age[mode] / scale) ** shape + draw(1.0)) ** (1 / shape)
                due[mode] = worked + life - age[mode]


def unavailability(modes: list[list[float]], horizon: float, runs: int, on_any_repair: bool) -> Work:
    def work(seed: int) -> float:
        machine = Centrifuge(modes, horizon, on_any_repair, seed)
        for _ in range(runs):
            env = simpy.Environment()
            env.process(machine.season(env))
            env.run(until=horizon)
        return machine.downtime / (runs * horizon)

    return work
