"""Random small .rel models, solved exactly or refused."""

import json

import reliadsl

from ..rel_models import random_model

SUFFIX = ".rel"
QUICK_CASES = 40  # about one in six has an exact answer


def generate(random):
    return random_model(random, random.choice([0, 0.03])).encode()


def check(path):
    return run(path, method="exact")


def run(path, **options):
    results = reliadsl.load(path).run(threads=1, **options)
    json.loads(results.to_json(), parse_constant=_no_constant)
    return bool(str(results))


def _no_constant(name):
    raise AssertionError(f"{name} is not JSON")
