"""A change in numba's private parts costs time and earns one warning. Each is made in its own process."""

import json
import math
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from reliadsl_compiler.codegen import cache
from reliadsl_compiler.runtime import fallback

ROOT = Path(__file__).parents[3]
HELPERS = """
from reliadsl_compiler.runtime.linking import jit, only_with, rows

@only_with("maintenance")
def absent(w):
    return 1000

@jit
def total(w, count):
    found = absent(w)
    for row in rows(0, count):
        found += row * row
    return found
"""
KERNEL = """
from numba import cfunc
from helpers import total
from reliadsl_compiler.runtime.state import sim_state_at

sim_state = sim_state_at(())

@cfunc("i8(i8)", cache=True, _nrt=False)
def kernel(count):
    return total(sim_state(0), count)
"""
PROGRAM = """
import json, sys, warnings
import numba
from numba.core import base, codegen, compiler, cpu
{change}
from reliadsl_compiler.codegen import cache
from reliadsl_compiler.runtime import fallback

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    first = cache.load_lightly({kernel!r})
    del sys.modules[first.__name__]
    second = cache.load_lightly({kernel!r})
sums = [module.kernel.ctypes(10) for module in (first, second)]
print(json.dumps([sums, sorted(fallback.avoided), [str(found.message) for found in caught]]))
"""
NO_MODULE = "import numba.core.ccallback; del numba.core.caching; sys.modules['numba.core.caching'] = None"
CHANGES = {
    "a module and a class are gone, at import": (
        f"{NO_MODULE}; del codegen.JITCodeLibrary",
        ["cache", "linker"],
        "numba.core.caching",
    ),
    "a signature differs, as code is generated": (
        """
usual = base.BaseContext.call_internal_no_propagate
base.BaseContext.call_internal_no_propagate = lambda *given, new: usual(*given)
base.BaseContext.call_internal = lambda *given: usual(*given)[1]
""",
        ["linker"],
        "'new'",
    ),
    "a signature differs, as the cache is read": (
        "compiler.CompileResult._rebuild = lambda context: None",
        ["cache"],
        "TypeError",
    ),
    "an option is gone": (
        "del cpu.CPUTargetOptions.__base__._nrt",
        [],
        "_nrt",
    ),
}


def run(folder, program, *arguments):
    environment = os.environ | {"RELIADSL_CACHE": str(folder / "cache")}
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(("change", "avoided", "cause"), CHANGES.values(), ids=CHANGES)
def test_the_public_interface_gives_the_same_result(tmp_path, change, avoided, cause):
    (tmp_path / "helpers.py").write_text(HELPERS)
    sums, given_up, said = json.loads(run(tmp_path, PROGRAM.format(change=change, kernel=KERNEL)).stdout)
    assert (sums, given_up) == ([285, 285], avoided)
    [warning] = said
    assert cause in warning
    assert "start-up is slower" in warning


def test_the_command_line_gives_one_plain_warning(tmp_path):
    (tmp_path / "m.rel").write_text(
        "event a = weibull(scale = 1 h, shape = 2)\nevent b = weibull(scale = 2 h, shape = 2)\n"
        "top t = pand(b, a)\nquery q = unreliability(top, 1 h)\n"
    )
    program = f"""
import sys, numba
{NO_MODULE}
import reliadsl.cli, reliadsl.engines.exact.law_arrays
reliadsl.engines.exact.law_arrays.LONG = 1  # so that a small model needs a kernel
reliadsl.cli.main()
"""
    done = run(tmp_path, program, "run", "m.rel", "--json")
    [line] = done.stderr.splitlines()
    assert line.startswith("warning: a private part of numba")
    exact = 1 - math.exp(-1) - 0.8 * (1 - math.exp(-1.25))
    assert json.loads(done.stdout)["results"]["q"]["value"] == pytest.approx(exact, rel=1e-6)


def test_a_fault_of_our_own_is_not_put_down_to_numba():
    with warnings.catch_warnings(action="error"), pytest.raises(NameError, match="misspelt"):
        cache.load("misspelt")
    assert not fallback.avoided


def test_no_other_module_imports_a_private_part():
    private = re.compile(
        r"\bnumba\.(?!extending\b|types\b)\w+(\.| import)|import numba\.core|llvmlite\.binding"
    )
    sources = [path for folder in ("reliadsl", "compiler") for path in (ROOT / folder).rglob("*.py")]
    users = {path.name for path in sources if private.search(path.read_text(encoding="utf-8"))}
    assert users == {"fallback.py", "private_cache.py", "private_linker.py"}
