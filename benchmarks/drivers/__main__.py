"""Serves one driver: a request a line on standard input, and a reply a line on standard output."""

import gc
import importlib
import json
import os
import resource
import sys
import time
from functools import cache
from typing import Any

from benchmarks.drivers import Work


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def serve(name: str) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Storm and others print as they work

    def reply(**fields: Any) -> None:
        print(json.dumps(fields), file=replies, flush=True)

    try:
        driver = importlib.import_module(f"benchmarks.drivers.with_{name}")
    except ModuleNotFoundError as error:
        return reply(missing=error.name)
    reply(version=driver.VERSION)

    @cache
    def prepared(function: str, arguments: str) -> Work:
        return getattr(driver, function)(**json.loads(arguments))

    for line in sys.stdin:
        function, arguments, seed = json.loads(line)
        work = prepared(function, json.dumps(arguments))
        gc.collect(1)
        cpu, wall = cpu_seconds(), time.perf_counter()
        answer = work(seed)
        cpu, wall = cpu_seconds() - cpu, time.perf_counter() - wall
        reply(cpu=cpu, wall=wall, cpu_in_all=cpu_seconds(), answer=answer)
    return None


if __name__ == "__main__":
    serve(sys.argv[1])
