"""Adds a Gompertz law as a newcomer would, then runs the commands given as JSON and prints their outcomes."""

import io
import json
import runpy
import sys
from contextlib import redirect_stderr, redirect_stdout
from math import inf
from pathlib import Path

from reliadsl_compiler.laws import catalogue, formulas
from reliadsl_compiler.laws.catalogue import ANY, POSITIVE, Family, Kind, Parameter
from reliadsl_compiler.units import PLAIN, TIME

# Compiled kernels are kept by the text of laws/, so after changing these, rename the law or clear the cache.
FORMULAS = """
def gompertz_hazard(t, scale, shape, shift):
    return shape * safe_expm1((t - shift) / scale) if t > shift else 0.0

def gompertz_inverse(h, scale, shape, shift):
    return shift + scale * log1p(h / shape)

def gompertz_log_density(t, scale, shape, shift):
    hazard = gompertz_hazard(t, scale, shape, shift)
    return log(shape / scale) + (t - shift) / scale - hazard if t >= shift and hazard < inf else -inf
"""
exec(FORMULAS, vars(formulas))
catalogue.LAWS["gompertz"] = catalogue.FAMILIES["gompertz"] = Family(
    meaning="Survival is exp(-shape (exp((t - shift) / scale) - 1)).",
    parameters=(
        Parameter("scale", TIME, POSITIVE),
        Parameter("shape", PLAIN, POSITIVE),
        Parameter("shift", TIME, ANY, default=0.0),
    ),
    kind=Kind.CONTINUOUS,
    hazard=formulas.gompertz_hazard,
    inverse=formulas.gompertz_inverse,
    log_density=formulas.gompertz_log_density,
    support=lambda scale, shape, shift: (shift, inf),
    tail_index=lambda scale, shape, shift: inf,
    hazard_limit=lambda scale, shape, shift: inf,
    hazard_shape=lambda scale, shape, shift: "rising",
    erlang=lambda scale, shape, shift: None,
    density_at_zero="positive",
    memoryless=False,
    is_qweibull=False,
    models_wear=True,
)


def outcome(arguments):
    from reliadsl.cli.commands import app

    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        try:
            app(arguments, prog_name="reliadsl")
        except SystemExit as end:
            return end.code or 0, out.buffer.getvalue().decode(), err.buffer.getvalue().decode()


def main():
    from reliadsl.lsp import vocabulary

    traits = runpy.run_path(str(Path(__file__).with_name("test_traits.py")))
    for trait in traits["CHECKS"]:
        traits["verify"](catalogue.LAWS["gompertz"], trait)
    found = {name: outcome(command.split()) for name, command in json.loads(sys.argv[1]).items()}
    print(json.dumps(found | {"editor": vocabulary.LAWS["gompertz"].meaning}))


main()
