"""What the translator cannot take costs time and earns a warning."""

import json
import math
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from reliadsl_compiler.codegen import cache, compiling
from reliadsl_compiler.diagnostics import SlowStartWarning

ROOT = Path(__file__).parents[3]
KERNEL = """
from numba import cfunc
from reliadsl_compiler.runtime.linking import jit, only_with
from reliadsl_compiler.runtime.state import sim_state_at

sim_state = sim_state_at(())

@only_with("maintenance")
def absent(sim):
    return 1000

@jit
def total(sim, count):
    found = absent(sim)
    for row, twice in enumerate(range(0, 2 * count, 2)):
        found += row * twice
    return found

@cfunc("i8(i8)")
def kernel(count):
    return total(sim_state(0), count)
"""


def test_numba_compiles_what_is_not_translated(monkeypatch):
    monkeypatch.setattr(compiling, "_warned", False)
    with pytest.warns(SlowStartWarning, match=r"a call of `\w+`, at <.*>:15"):
        assert cache.load(KERNEL).kernel.ctypes(10) == 570


def test_a_change_in_numba_gives_one_plain_warning(tmp_path):
    (tmp_path / "m.rel").write_text(
        "event a = weibull(scale = 1 h, shape = 2)\nevent b = weibull(scale = 2 h, shape = 2)\n"
        "top t = pand(b, a)\nquery q = unreliability(top, 1 h)\n"
    )
    program = """
import sys, reliadsl.cli, reliadsl.engines.exact.law_arrays
sys.modules["reliadsl_compiler.translation.values"] = None  # as if what it imports from numba were gone
reliadsl.engines.exact.law_arrays.LONG = 1  # so that a small model needs kernels
reliadsl.cli.main()
"""
    environment = os.environ | {"RELIADSL_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-c", program, "run", "m.rel", "--json"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    [line] = done.stderr.splitlines()
    assert line.startswith("warning: reliadsl could not translate a kernel (ModuleNotFoundError")
    exact = 1 - math.exp(-1) - 0.8 * (1 - math.exp(-1.25))
    assert json.loads(done.stdout)["results"]["q"]["value"] == pytest.approx(exact, rel=1e-6)


def test_a_fault_of_the_source_is_raised():
    with warnings.catch_warnings(action="error"), pytest.raises(NameError, match="misspelt"):
        cache.load("misspelt")


def test_only_the_translator_imports_a_private_part():
    private = re.compile(r"\bnumba\.(?!extending\b|types\b)\w+(\.| import)|import numba\.core")
    sources = [path for folder in ("reliadsl", "compiler") for path in (ROOT / folder).rglob("*.py")]
    users = {path.parent.name for path in sources if private.search(path.read_text(encoding="utf-8"))}
    assert users == {"translation"}
