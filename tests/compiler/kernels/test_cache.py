import os
import subprocess
import sys

PROGRAM = """
from reliadsl_compiler.kernels import cache, emit
from reliadsl_compiler.lowering.forms import Form
form = cache.load(emit.form_source(Form("fixed"))).form
print(form.cache_hits, form.address != 0)
"""


def start(folder):
    environment = os.environ | {"RELIADSL_CACHE": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, text=True
    )


def finish(process):
    return process.communicate()[0].split()


def test_processes_share_the_cache_and_survive_its_damage(tmp_path):
    together = [start(tmp_path), start(tmp_path)]
    assert [finish(process)[1] for process in together] == ["True", "True"]
    finish(start(tmp_path))  # the two may have dated the source differently
    assert finish(start(tmp_path)) == ["1", "True"]
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert finish(start(tmp_path)) == ["0", "True"]


def test_a_cache_that_cannot_be_written_costs_only_a_compile(tmp_path):
    (tmp_path / "file").touch()
    assert finish(start(tmp_path / "file" / "cache")) == ["0", "True"]
