"""Terms of the field that the language lacks, and how to get that very quantity.

Each table serves one place in a model. An entry is advice, or else the language's own word for exactly the
same thing. Letter case and `_` do not count.
"""

from collections.abc import Mapping


def _terms(entries: Mapping[str, str]) -> dict[str, str]:
    return {term: advice for spellings, advice in entries.items() for term in spellings.split()}


FUNCTIONS = _terms(
    {
        "ln": "log",
        "minimum": "min",
        "maximum": "max",
        "log10 lg": "`log` is the natural logarithm; for base 10, write `log(x) / log(10)`",
        "log2": "`log` is the natural logarithm; for base 2, write `log(x) / log(2)`",
        "pow power": "a power is written `x ^ y`, and a power law `powerlaw(xmin = ..., alpha = ...)`",
        "sqr square": "for a square, write `x ^ 2`",
        "abs": "for an absolute value, write `max(x, -x)`",
    }
)

MEASURES = _terms(
    {
        "mean_time_between_failures": "mtbf",
        "mttr mean_time_to_repair mrt": "the mean time to repair is an input, the mean of a `repair` law. "
        "The mean length of a stop, with any waits and planned work, is `mean_downtime(x)`",
        "mdt": "mean_downtime",
        "mut mean_uptime": "the mean up time between failures is `mtbf(x) * steady_availability(x)`",
        "p10 p50 p90 quantile": "for a figure of single histories, write, for example, "
        "`percentile(mean(output, 1 y), 10%)`. What a production study calls P90 is this 10% point",
        "npv lcc": "a present cost is `cost(x, T, discount = 8%)`, and the present value of a flow "
        "`total(f, T, discount = 8%)`",
        "average avg": "mean",
        "integral": "total",
        "mttff mtff mean_time_to_failure mean_life": "mttf",
        "mttfd": "for the mean time to a dangerous failure, take `mttf` of a gate over those modes alone",
        "mtbm mtbr mtbur": "the mean time between maintenance actions or removals is not available",
        "pfd": "the probability of failure on demand is `unavailability(x, t)` at a time t. "
        "Its average, PFDavg, is `mean_unavailability(x, T)` over whole proof-test intervals",
        "pfd_avg": "the average probability of failure on demand is `mean_unavailability(x, T)`, "
        "over whole proof-test intervals",
        "rrf": "the risk reduction factor is `1 / mean_unavailability(x, T)`, over whole test intervals",
        "sil": "a safety integrity level is not available. Its bands are limits on "
        "`mean_unavailability(x, T)` for low demand, and on `failures(x, T) / T` for high demand",
        "pfh": "`failures(x, T) / T` counts every dangerous failure. For the PFH of IEC 61508, which leaves "
        "out those that are detected, multiply it by 1 less their share in `failure_shares(x, T, by = mode)`",
        "failure_frequency rocof": "the average frequency of failures up to a time T is "
        "`failures(x, T) / T`, and in the long run `frequency(x)`",
        "failure_rate rate lambda": "for the rate of the first failure at a time t, write `hazard(x, t)`; "
        "for the long-run frequency of all failures, `frequency(x)`",
        "hazard_rate": "hazard",
        "cumulative_hazard": "the cumulative hazard is `-log(reliability(x, t))`",
        "mean_hazard": "the average hazard up to a time T is `-log(reliability(x, T)) / T`",
        "survival": "reliability",
        "fail failure probability_of_failure": "the probability of a failure by a time t is "
        "`unreliability(x, t)`, and the expected number of failures is `failures(x, t)`",
        "cdf": "unreliability",
        "pdf density": "the density of the time to the first failure is `hazard(x, t) * reliability(x, t)`",
        "downtime": "the expected downtime up to a time T is `T * mean_unavailability(x, T)`",
        "uptime": "the expected up time up to a time T is `T * mean_availability(x, T)`",
        "average_availability": "mean_availability",
        "average_unavailability": "mean_unavailability",
        "steady_state_availability": "steady_availability",
        "steady_state_unavailability": "steady_unavailability",
        "maintainability": "the probability that a repair has ended by a given time is not available",
        "mrl rul": "the mean residual life is not available",
        "median median_life b50 b50_life": "the median time to the first failure is `b_life(x, 50%)`",
        **{
            f"b{n} b{n}_life l{n}": f"the time by which {n}% have failed is `b_life(x, {n}%)`"
            for n in (1, 5, 10)
        },
        "birnbaum criticality fussell_vesely fv raw rrw": "this is a column of `importance(x, t)`",
        "mcs minimal_cut_sets": "cut_sets",
        "path_sets": "minimal path sets are not available",
    }
)

LAWS = _terms(
    {
        "expon": "exponential",
        "gaussian": "normal",
        "deterministic dirac": "fixed",
        "constant": "a constant hazard is `exponential(rate = ...)`, and a constant time is `fixed(...)`",
        "erlang": "an Erlang law is `gamma`: `shape` is the number of stages, and `scale` a stage's mean",
        "rayleigh": "a Rayleigh law is `weibull(scale = sigma * sqrt(2), shape = 2)`",
        "weibull2 weibull3": "`weibull` takes `scale` and `shape`, and `shift` as its third parameter",
        "pareto": "a Pareto law is `powerlaw`, with its scale as `xmin` and its shape plus 1 as `alpha`",
        "poisson": "the times between the events of a Poisson process are `exponential(rate = ...)`",
        "nhpp crow_amsaa": "a power-law process is a `weibull` life with `restore minimal`",
        "pert": "a PERT law is not available; `triangular` takes the same three times, but has more spread",
        "hyperexponential": "a hyperexponential law is a `mixture` of `exponential` laws",
        "beta": "`beta` is the law of a probability, and can only follow `~`: `param p ~ beta(2, 98)`",
        "gumbel gompertz logistic loglogistic loguniform frechet": (
            "this law is not available, and no other law is the same"
        ),
    }
)

_SHIFT = {"location loc threshold t0 gamma": "shift"}
_WEIBULL = {
    "eta characteristic_life": "scale",
    "k slope": "shape",
    "beta": "the exponent of a Weibull law, usually called beta, is `shape`. "
    "If your source means the characteristic life by it, as spreadsheets do, write `scale`",
    "alpha": "sources differ on alpha: write `scale` if it is a time, and `shape` if it is the exponent",
    **_SHIFT,
}
_MEAN = {
    "mttf mttr": "mean",
    "mtbf": "write it as `mean`, after taking out any downtime that your MTBF includes",
}
# By law.
ARGUMENTS = {
    "exponential": _terms(
        {
            "lambda failure_rate repair_rate": "rate",
            "scale theta": "mean",
            **_MEAN,
            "mu": "sources differ on mu: write `rate` if it is a rate, and `mean` if it is a time",
            "median": "for a median M, write `mean = M / log(2)`",
        }
    ),
    "weibull": _terms(
        {
            **_WEIBULL,
            **_MEAN,
            "median": "for a median M, write `scale = M / log(2) ^ (1 / shape)`",
            "rate lambda": "for a survival of exp(-(lambda t) ^ shape), write `scale = 1 / lambda`; "
            "for exp(-lambda t ^ shape), with t in hours, `scale = lambda ^ (-1 / shape) * 1 h`",
        }
    ),
    "qweibull": _terms(_WEIBULL),
    "qexponential": _terms({"eta": "scale", **_SHIFT}),
    "lognormal": _terms(
        {
            **_MEAN,
            "mu meanlog": "mu is the mean of the logarithm: write `median = exp(mu) * 1 h`, "
            "with the unit in which the logarithm was taken",
            "std stdev": "write `sd` for the standard deviation of the time, "
            "and `sigma` for that of its logarithm",
            "sdlog": "sigma",
            "ef": "error_factor",
        }
    ),
    "gamma": _terms(
        {
            "k": "shape",
            "theta": "scale",
            "alpha": "alpha usually stands for the `shape` of a gamma law; if yours is a time, write `scale`",
            "rate lambda": "the scale is the inverse of the rate R: write `scale = 1 / R`",
            "beta": "sources differ on beta: write `scale = beta` if it is a time, "
            "and `scale = 1 / beta` if it is a rate",
            "mean mttf mtbf mttr": "for a mean M, write `scale = M / shape`, with your value of the shape",
        }
    ),
    "normal": _terms(
        {
            "mu loc": "mean",
            "sigma std stdev scale": "sd",
            "variance var": "for a variance V, write `sd = sqrt(V)`",
        }
    ),
    "uniform": _terms({"min lower a": "low", "max upper b": "high"}),
    "triangular": _terms({"min lower": "low", "most_likely likely peak": "mode", "max upper": "high"}),
    "powerlaw": _terms(
        {
            "scale": "xmin",
            "shape": "`alpha` is the exponent of the density: write Pareto's shape plus 1",
            "beta lambda": LAWS["nhpp"],
        }
    ),
}

GATES = _terms(
    {
        "nand": "write `not(and(a, b))`",
        "nor": "write `not(or(a, b))`",
        "xnor iff": "write `not(xor(a, b))`",
        "atmost": "for k or fewer true inputs, write `not(atleast(k + 1, ...))`",
        "vote voting koon kofn moon": "`atleast(k, ...)` is true when k inputs have failed. "
        "If m of n must work, k is n - m + 1",
        "csp": "write `spare(...)`, and give each cold spare `dormancy 0`",
        "wsp": "write `spare(...)`, and give each warm spare a `dormancy` between 0 and 1",
        "hsp": "spare",
        "network bridge": "a network is a block of its own: `network NAME { source -> a -> b -> sink }`",
        "inhibit": "write `and(a, condition)`",
        "sequence": "`seq` forces its inputs to fail in order, and `pand` is true only if they happen to",
        "priority_and": "pand",
        "priority_or": "por",
        "fdep pdep": "a dependency is a line of its own: `trigger a fails b, c`",
    }
)

RESTORE_RULES = _terms(
    {
        "as_good_as_new good_as_new agan renewal": "perfect",
        "as_bad_as_old bad_as_old abao": "minimal",
        "kijima_i": "kijima1",
        "kijima_ii": "kijima2",
        "imperfect partial": "an imperfect repair is `kijima1(q = ...)`, `kijima2(q = ...)` "
        "or `brown_proschan(p = ...)`",
    }
)

FIT_METHODS = _terms(
    {
        "ml likelihood": "mle",
        "mcmc bayesian": "bayes",
        "rry": "ranks",
        "rrx": "`ranks` regresses on y; regression on x is not available",
    }
)

# At the start of a line, by a keyword of the blocks in which the advice holds.
LINE_STARTS = {
    "life": _terms(
        {
            "mttf mtbf": "for a constant hazard with a mean life M, write `life exponential(mean = M)`",
            "rate lambda failure_rate": "for a constant failure rate R, write `life exponential(rate = R)`",
            "mttr mdt repair_time": "for a mean time M, write `repair exponential(mean = M)`, "
            "or `repair fixed(M)` if it never varies",
            "logistic_delay mldt wait": "a wait before the repair is `delay LAW`",
            "spares spare parts": "declare a `stock`, and write `uses NAME`",
            "mu repair_rate": "for a constant repair rate R, write `repair exponential(rate = R)`",
        }
    ),
    "censored": _terms(
        {
            "uncensored failed": "a row is a failure unless `censored when ...` picks it: name the others",
            "unplanned": "a stop is a failure unless `planned when ...` picks it: name the other stops",
            "suspended right_censored": "censored",
            "truncated left_truncated": 'for an age at the start of observation, write `entry "column"`',
            "filter where exclude": "choose rows with `keep when ...` or `skip when ...`",
        }
    ),
}
