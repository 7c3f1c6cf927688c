"""Random small .rel models, run by any method. Most compile a kernel, so this is for long runs only."""

from . import rel_exact

SUFFIX = ".rel"
QUICK_CASES = 0
CASE_SECONDS = 90

generate = rel_exact.generate


def check(path):
    return rel_exact.run(path, runs=20)
