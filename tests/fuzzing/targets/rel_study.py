"""Random studies with uncertain params, fits, searches and plots, run and written as a report."""

import json

from ..harness import command
from ..study_models import LIVES, random_study

SUFFIX = ".rel"
QUICK_CASES = 3
CASE_SECONDS = 90


def generate(random):
    return random_study(random, random.choice([0, 0.05])).encode()


def check(path):
    path.with_name("lives.csv").write_text(LIVES)
    outputs = ["-o", path.with_suffix(".html"), "--csv", path.with_suffix(".csv"), "--json"]
    printed = command("report", path, "--runs", 40, "--threads", 1, *outputs)
    return bool(printed) and "results" in json.loads(printed, parse_constant=int)  # which refuses NaN
