"""Random small .rel models with uncertain params, fits, searches, units of their own and plots."""

import re
from random import Random

from reliadsl_compiler.units import PLAIN, RATE, TIME

from .rel_models import Writer

LIVES = "u,hours,entry,s,load\n" + "".join(
    f"{'AB'[row % 2]},{7 * row + row**2 % 11},{row % 3},{'SFFFF'[row % 5]},{40 + 20 * (row % 3)}\n"
    for row in range(1, 13)
)


def random_study(random: Random, oddness: float) -> str:
    """Its data block, if it has one, reads `LIVES` from lives.csv."""
    lines = _StudyWriter(random, oddness).lines()
    random.shuffle(lines)
    return "\n".join(lines) + "\n"


class _StudyWriter(Writer):
    @property
    def is_careless(self) -> bool:
        """Whether it may use a figure where its shape does not belong, which the checks refuse."""
        return self.oddness > 0

    def uncertain(self, name: str, dimension: float, usual: str) -> str:
        low, spread = re.sub(r"\b[Tk]\b", "0.3", self.value(PLAIN)), self.pick(["1", "3", "10"])
        low = f"({low}) * {usual}"
        laws = [
            f"lognormal(mean = {low}, error_factor = 1 + {spread})",
            f"uniform(low = {low}, high = {low} + {usual})",
            f"normal(mean = {usual}, sd = {low})",
            f"gamma(scale = {low}, shape = {spread})",
            *[f"beta(a = {spread}, b = 2)"] * (4 * (dimension == PLAIN)),
        ]
        return (
            f"param {name} ~ {self.pick(laws)}" if self.random.random() < 0.2 else f"param {name} = {usual}"
        )

    def fitted(self) -> tuple[list[str], str]:
        lines = ['time "hours" in ' + self.pick(["h", "d", "km"]), 'censored when "s" is "S"']
        lines += self.some(0.2, 'entry "entry"', 'stress "load" arrhenius at 40', 'keep when "hours" > 20')
        lines += self.some(0.15, 'unit "u"; cumulative', 'left_censored when "load" is "80"')
        laws = ["weibull(scale = ?, shape = ?)", "exponential(mean = ?)", "lognormal(mean = ?, sigma = 0.5)"]
        law = self.pick([*laws, "mixture(?, exponential(mean = ?), never())"])
        method = self.pick(["", "", "", " using bayes", " using ranks"])
        return [self.block('data lives from "lives.csv"', lines)], f"{law} from lives{method}"

    def figure(self, time: str = "") -> str:
        time = time or self.value(TIME)
        return self.pick(
            [
                *(f"{name}(top, {time})" for name in ("unreliability", "mean_unavailability", "failures")),
                f"unavailability(a, {time})",
                f"mean(capacity(e, a), {time})",
                f"cost(top, {time})",
            ]
        )

    def values(self, name: str) -> str:
        ranges = {"n": ["1 .. 3", "(2, 1)"], "span": ["5 h .. 15 h step 5 h", "(1 d, 2 km)", "5 h .. 9 h"]}
        return f"{name} in {self.pick(ranges[name])}"

    def question(self, has_likelihood: bool) -> tuple[str, str]:
        """With the shape of its answer."""
        curve, number = self.figure("0 h .. 40 h step 20 h"), self.figure()
        others = [("mttf(top)", "number"), ("failure_shares(top, T)", "table"), ("b_life(a, 10%)", "number")]
        either, shape = self.pick([(curve, "curve"), (number, "number"), (number, "number"), *others])
        over = ", ".join(map(self.values, self.random.sample(["n", "span"], self.random.randint(1, 2))))
        where = "".join(self.some(0.3, f" where {self.figure()} <= {self.value(PLAIN)}"))
        bounded = "confidence" if has_likelihood or self.is_careless else "credible"
        swept = f"sweep {self.pick([curve, number])} over {self.values(self.pick(['n', 'span']))}"
        return self.pick(
            [
                *((curve, "curve"), (either, shape), (swept, "curve")),
                (f"percentile(failures(top, T), {self.value(PLAIN)})", "number"),
                *((f"{name}({either})", shape) for name in ("credible", bounded)),
                (f"sensitivity({either if shape == 'number' or self.is_careless else number})", "table"),
                (f"{self.pick(['minimize', 'maximize'])} {number} over {over}{where}", "number"),
                (self.pick(["cut_sets(top, T)", "importance(top, T)"]), "table"),
                (self.pick(["mttf(top) in km", "unavailability(a, T) in %"]), "number"),
            ]
        )

    def queries(self, has_likelihood: bool) -> list[str]:
        (first, shape), (second, its_shape) = self.question(has_likelihood), self.question(has_likelihood)
        lines = [f"query q = {first}"]
        if shape == "number" or self.is_careless:
            lines += self.some(0.3, f"require q <= {self.value(PLAIN)} * q", "query z = 2 * q")
        if shape == "curve" or self.is_careless:
            beside = second if its_shape == "curve" or self.is_careless else "q"
            lines += self.some(0.6, f"plot c = {self.pick(['q', f'q, {beside}'])}")
        return lines

    def lines(self) -> list[str]:
        data, life = self.fitted() if self.random.random() < 0.4 else ([], "weibull(scale = T, shape = 2)")
        repair = self.some(0.5, "repair exponential(mean = 2 h)", "cost 5")
        voted = f"Voted(m = 1, n = n, rate = r, interval = span, repair_time = {self.value(TIME)})"
        group = self.pick([["event v = probability(k)"]] * 3 + [["use std.iec61508", f"unit v: {voted}"]])
        return [
            *("time_unit km = 3 h", "param n = 2", "param span = 10 h", *data, *group),
            *(self.uncertain("T", TIME, "20 h"), self.uncertain("k", PLAIN, "0.4")),
            self.uncertain("r", RATE, "0.02 /h"),
            self.block("event a", [f"life {life}", *repair]),
            self.block("event e[n]", ["life exponential(rate = r)", *repair]),
            *self.some(0.3, "policy p on a { at age span; cost 1 }"),
            f"top t = {self.pick(['or(a, and(e), v)', 'and(a, or(e, v))', 'pand(a, or(e, v))'])}",
            *self.queries(bool(data) and "using" not in life),
        ]
