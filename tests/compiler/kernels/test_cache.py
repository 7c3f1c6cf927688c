"""Whatever befalls the cache costs a compile, and no more."""

import os
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from reliadsl_compiler import cache_files
from reliadsl_compiler.codegen import cache, machine_code

SOURCE = """
from numba import cfunc
@cfunc("f8(f8)")
def kernel(x):
    return x + 1234.5
"""
WRITER = """
from reliadsl_compiler.cache_files import read_entry, write_entry
for turn in range(40):
    write_entry("key", bytes([turn]) * 100_000)
    found = read_entry("key")
    assert found is None or found == found[:1] * 100_000
"""
NOBODY = 65534
USUAL_FOLDER = os.environ["RELIADSL_CACHE"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs users, limits and pipes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RELIADSL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def was_cached(source=SOURCE, helpers=()):
    """Loads the kernel as a new process would, and tries it."""
    with (
        patch.object(cache, "_loaded", {}),
        patch.object(cache, "_compile", wraps=cache._compile) as compiler,
    ):
        assert cache.load(source, helpers).kernel(1.0) == 1235.5
    return not compiler.called


def with_another_constant(data):
    """Still sound machine code."""
    constant = struct.pack("d", 1234.5)
    assert constant in data
    return data.replace(constant, struct.pack("d", 1234.25))


def test_a_second_process_needs_no_numba():
    program = f"import sys; from reliadsl_compiler.codegen import cache; k = cache.load({SOURCE!r}).kernel"
    assert not was_cached()
    command = [sys.executable, "-c", f"{program}; print('numba' in sys.modules, k(2.0))"]
    assert subprocess.check_output(command, text=True).split() == ["False", "1236.5"]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-9], lambda data: data[::-1], with_another_constant]
)
def test_a_damaged_entry_is_compiled_again_and_mended(folder, damage):
    was_cached()
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


@posix
@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda path: path.symlink_to("../precious")])
def test_something_else_in_the_place_of_an_entry(folder, make):
    (folder.parent / "precious").write_text("kept")
    cache_files.write_entry("key", b"old")
    [entry] = folder.iterdir()
    entry.unlink()
    make(entry)
    assert cache_files.read_entry("key") is None
    cache_files.write_entry("key", b"new")
    assert cache_files.read_entry("key") == b"new"
    assert (folder.parent / "precious").read_text() == "kept"


def test_an_entry_under_the_name_of_another_is_not_taken(folder):
    for key in "ab":
        cache_files.write_entry(key, key.encode())
    first, second = folder.iterdir()
    second.write_bytes(first.read_bytes())
    assert [cache_files.read_entry(key) for key in "ab"] in ([b"a", None], [None, b"b"])


def test_each_processor_and_each_version_of_a_helper_has_its_own_code(tmp_path, monkeypatch):
    was_cached()
    with monkeypatch.context() as older:
        system = machine_code.processor()[0]
        older.setattr(machine_code, "processor", lambda: (system, "generic", ""))
        assert not was_cached()
    assert was_cached()
    for version in "12":
        (tmp_path / version).mkdir()
        (tmp_path / version / "helper.py").write_text(version)
        assert not was_cached(helpers=[tmp_path / version])


def test_a_file_in_the_place_of_the_folder(folder):
    folder.write_text("kept")
    assert [was_cached(), was_cached()] == [False, False]
    assert folder.read_text() == "kept"


@posix
def test_a_user_without_a_home(tmp_path, monkeypatch):
    for name in ("RELIADSL_CACHE", "HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", lambda user: {}[user])
    monkeypatch.chdir(tmp_path)
    was_cached()
    assert not list(tmp_path.iterdir())


@contextmanager
def without_privileges():
    """No mode stops root."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@posix
def test_a_read_only_cache_is_still_read(monkeypatch):
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setenv("RELIADSL_CACHE", name)
        was_cached()
        [entry] = Path(name).iterdir()
        os.utime(entry, (0, 0))
        entry.chmod(0o444)
        os.chmod(name, 0o555)
        with without_privileges():
            found = [was_cached(), was_cached(SOURCE + "\n"), was_cached(SOURCE + "\n")]
        assert found == [True, False, False]


@posix
def test_a_full_disk_leaves_no_draft(folder):
    import resource

    was_cached(SOURCE + "\n")  # so that Python has no bytecode left to write
    before, limits = list(folder.iterdir()), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        found = [was_cached(), was_cached()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (found, list(folder.iterdir())) == ([False, False], before)


def test_processes_write_one_entry_at_once(folder):
    writers = [subprocess.Popen([sys.executable, "-c", WRITER]) for _ in range(3)]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert len(cache_files.read_entry("key")) == 100_000
    assert len(list(folder.iterdir())) == 1


def test_only_our_own_long_unused_entries_are_pruned(folder):
    for key in ("used", "unused"):
        cache_files.write_entry(key, b"code")
    earlier = folder / f"reliadsl_kernel_{'0' * 24}"
    (earlier / "__pycache__").mkdir(parents=True)
    (folder / "reliadsl_kernel_notes.bin").touch()
    long_ago = time.time() - (cache_files.UNUSED_DAYS + 1) * 86_400
    for path in folder.iterdir():
        os.utime(path, (long_ago, long_ago))
    cache_files.read_entry("used")
    cache_files.write_entry("new", b"code")
    assert [cache_files.read_entry(key) for key in ("used", "unused", "new")] == [b"code", None, b"code"]
    assert (earlier.exists(), (folder / "reliadsl_kernel_notes.bin").exists()) == (False, True)


def test_a_warm_run_imports_no_compiler_and_little_of_scipy():
    program = """if True:
        import sys, reliadsl
        reliadsl.loads("event e = weibull(scale = 1 h, shape = 2); query q = unreliability(e, 1 h)").run(
            method="simulate", runs=100
        )
        print(*sys.modules)
        from scipy import special, stats
        assert special.logsumexp([0.0]) == stats.t.ppf(0.5, 3) == 0
    """
    usual = os.environ | {"RELIADSL_CACHE": USUAL_FOLDER}
    for _ in range(2):
        loaded = subprocess.check_output([sys.executable, "-c", program], env=usual, text=True).split()
        if "numba" not in loaded:
            break
    assert not {"numba", "lark", "scipy.special"} & set(loaded)
