"""The target density of MCMC, in the form that the compiled loop reads, and the start of each chain."""

from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from reliadsl.estimation.mcmc import coordinates, priors
from reliadsl.estimation.mcmc.priors import Prior
from reliadsl.estimation.mcmc.proposal import Mixture, single
from reliadsl.estimation.mle.likelihood import Likelihood
from reliadsl.estimation.mle.maximum import maximum
from reliadsl.results.estimates import Array
from reliadsl_compiler.codegen import cache
from reliadsl_compiler.codegen.emit_likelihood import FRESH, HIGH, LOW
from reliadsl_compiler.diagnostics import ModelError, refusal
from reliadsl_compiler.ir.fits import Unknown
from reliadsl_compiler.ir.model import Law
from reliadsl_compiler.ir.uncertain import BETA
from reliadsl_compiler.laws.catalogue import MAX_ARGUMENTS, RANDOM_RULES

# See `Target.chains` and `Mixture`.
_TARGET = "Tuple((i8, i8[::1], i8[::1], f8[:, ::1], f8[::1], f8[:, ::1], "
_TARGET += "i8[:, ::1], f8[:, ::1], UniTuple(i8, 2)))"
_PROPOSAL = "Tuple((f8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[::1]))"
_SIGNATURE = f"f8({_TARGET}, {_PROPOSAL}, b1, f8, npy_rng, f8[::1], i8, f8[:, ::1], f8[:, ::1])"
_ADVANCE = f"""\
from numba import njit

from reliadsl.estimation.mcmc.metropolis import advance
from reliadsl_compiler.runtime.linking import with_helpers

with_helpers(advance)


@njit({_SIGNATURE!r}, nogil=True, error_model="numpy")
def kernel(target, proposal, independent, decades, random, x, thin, path, values):
    return advance(target, proposal, independent, decades, random, x, thin, path, values)
"""
_ENTRY = """

from numba import carray, cfunc


@cfunc("f8(CPointer(f8), CPointer(f8), i8)", error_model="numpy")
def density(first, second, count):
    return {}
"""
_LIKELIHOOD = "log_likelihood(carray(first, {}), carray(second, (count, {})))"
_PRIOR_HEAD = "import reliadsl_compiler.runtime.laws\nfrom reliadsl_compiler.laws import formulas\n"
# Up to a constant. The chain stays between 0 and 1.
_BETA_DENSITY = (
    "formulas.log_power(second[count], first[0] - 1) + formulas.log_power(1 - second[count], first[1] - 1)"
)
_CANDIDATES, _MOST_CANDIDATES = 24, 1000  # for the start of a chain
_STEP_OVERHEAD = 20
_FOLDER = Path(__file__).parent


class Target:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, fit, rows = likelihood, likelihood.fit, likelihood.rows
        self.priors: dict[str, Prior] = {}
        self._sources: list[list[Prior]] = []  # of starting values, for each unknown
        for name, unknown in fit.unknowns.items():
            self._add(name, unknown)
        starts = np.append(np.flatnonzero(rows[:, FRESH]), len(rows))
        unit = np.searchsorted(starts, likelihood.latent, side="right")
        self._latent = np.column_stack([likelihood.latent, starts[unit - 1], starts[unit]]).astype(np.int64)
        self._intervals = np.ascontiguousarray(rows[likelihood.latent][:, [LOW, HIGH]])
        lengths = np.diff(starts)
        terms = lengths * (lengths + 1) // 2 if likelihood.rule in RANDOM_RULES else lengths
        self.step_work = int(2 * terms.sum() + terms[unit - 1].sum()) + _STEP_OVERHEAD  # in likelihood terms

    def _add(self, name: str, unknown: Unknown) -> None:
        fit, rows = self.likelihood.fit, self.likelihood.rows
        default = priors.default_law(fit, name, rows)
        if not (law := unknown.prior or default):
            message = (
                f"the data hold no time above zero, so there is no scale for a default prior on `{name}`"
            )
            raise refusal(unknown.span, message, "give a prior with `? ~ LAW`, or a number")
        self.priors[name] = priors.prior_of(name, unknown, law)
        prior = self.priors[name].within(*priors.allowed_by_data(name, rows))
        if prior.is_empty:
            message = f"the data are impossible under every `{name}` that its prior allows"
            raise refusal(unknown.span, message, "widen the prior")
        # A prior may be far from the data, and then only values on their scale give a finite start.
        near = [Prior(default, *priors.support(default)).within(prior.least, prior.most)] if default else []
        self._sources.append([prior, *(source for source in near if not source.is_empty)])

    def chains(self, generators: list[np.random.Generator]) -> "list[Chain]":
        """Each starts at the likeliest of a few draws of its own from the prior."""
        likelihood, leading = self.likelihood, [sources[0] for sources in self._sources]
        settings = np.zeros((len(leading), coordinates.ARGUMENTS + MAX_ARGUMENTS))
        for row, prior in zip(settings, leading, strict=True):
            spread = prior.quantile(0.75) - prior.quantile(0.25)
            fields = (prior.least, prior.most, spread if 0 < spread < inf else 1.0, *prior.law.arguments)
            row[: len(fields)] = fields
        call = _LIKELIHOOD.format(len(likelihood.numbers), likelihood.rows.shape[1])
        address = cache.load(likelihood.source + _ENTRY.format(call)).density.address
        addresses = np.array([_prior_address(prior.law) for prior in leading], dtype=np.int64)
        names, ridge = list(likelihood.fit.arguments), (0, 0)
        if all(isinstance(likelihood.fit.arguments.get(name), Unknown) for name in ("scale", "q")):
            ridge = (names.index("shape") if "shape" in names else 0, names.index("q"))
        shared, found = (address, addresses, likelihood.places.astype(np.int64), settings), list[Chain]()
        likeliest = self._likeliest()
        for random in generators:
            numbers, rows = likelihood.numbers.copy(), likelihood.rows.copy()
            target = (*shared, numbers, rows, self._latent, self._intervals, ridge)
            chain = Chain(target, random, np.zeros(len(settings)))
            found.append(self._started(chain, settings, rows, None if found else likeliest))
        return found

    def _likeliest(self) -> list[float] | None:
        """One more start for the first chain, as draws from the priors may all miss a mixture's best mode."""
        if self.likelihood.fit.is_mixture:
            with suppress(ModelError):
                return list(maximum(self.likelihood).values.values())
        return None

    def _started(self, walker: "Chain", settings: Array, rows: Array, given: list[float] | None) -> "Chain":
        fit, random = self.likelihood.fit, walker.random
        still = single(walker.x, np.eye(len(settings)))
        low, high = self._intervals.T
        best = (-inf, walker.x, low)
        for tried in range(_MOST_CANDIDATES):
            if tried >= _CANDIDATES and best[0] > -inf:
                break
            values = [
                each[tried % len(each)].quantile(random.uniform(1e-3, 1 - 1e-3)) for each in self._sources
            ]
            pairs = list(zip(given if given and not tried else values, settings, strict=True))
            if not all(row[coordinates.LEAST] < v < row[coordinates.MOST] for v, row in pairs):
                continue
            walker.x = np.array([coordinates.free(v, *row[: coordinates.ARGUMENTS]) for v, row in pairs])
            times = low + (high - low) * random.uniform(0.01, 1, len(low)) * random.uniform(0.01, 1)
            rows[self.likelihood.latent, LOW] = rows[self.likelihood.latent, HIGH] = times
            walker.run(still, 0)
            if walker.log_posterior == inf:
                message = "a failure falls where the law's density is infinite, so there is no posterior"
                help = "move `shift` below the first failure, or give it an interval"
                raise refusal(fit.span, message, help)
            if walker.log_posterior > best[0]:
                best = (walker.log_posterior, walker.x, times)
        if best[0] == -inf:
            message = "the data are impossible under every value that was drawn from the prior"
            raise refusal(
                fit.span, message, "widen the priors, and check the known arguments against the data"
            )
        walker.x = best[1]
        rows[self.likelihood.latent, LOW] = rows[self.likelihood.latent, HIGH] = best[2]
        return walker


@dataclass
class Chain:
    target: tuple[object, ...]
    random: np.random.Generator
    x: Array
    log_posterior: float = -inf  # the log posterior there

    def run(
        self, proposal: Mixture, kept: int, thin: int = 1, independent: bool = True, decades: float = 1.5
    ) -> tuple[Array, Array]:
        """Returns the steps as coordinates and as values. Random-walk step sizes span so many `decades`."""
        path, values = np.empty((2, kept, len(self.x)))
        advance = cache.load(_ADVANCE, [_FOLDER]).kernel
        self.log_posterior = advance(
            self.target, tuple(proposal), independent, decades, self.random, self.x, thin, path, values
        )
        return path, values


def _prior_address(law: Law) -> int:
    arguments = ", ".join(f"first[{place}]" for place in range(len(law.arguments)))
    density = (
        _BETA_DENSITY if law.name == BETA else f"formulas.{law.name}_log_density(second[count], {arguments})"
    )
    return int(cache.load(_PRIOR_HEAD + _ENTRY.format(density)).density.address)
