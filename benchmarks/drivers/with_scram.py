"""SCRAM, which is a program. Its start-up is part of each time."""

import re
import shutil
import subprocess

from benchmarks.drivers import Work

if not shutil.which("scram"):
    raise ModuleNotFoundError(name="scram")

VERSION = subprocess.run(["scram", "--version"], capture_output=True, text=True).stdout.split()[1]
_SCRAM = ["scram", "--bdd", "--ccf", "true"]


def _summary(attribute: str, *arguments: str) -> float:
    """SCRAM is stopped at the head of its report, so that listing millions of cut sets is not timed."""
    command = [*_SCRAM, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            if found := re.search(rf'<sum-of-products [^>]*\b{attribute}="([^"]+)"', line):
                process.kill()
                return float(found[1])
    raise RuntimeError(f"SCRAM reported no {attribute}")


def _quantifying(hours: float) -> list[str]:
    # It always finds cut sets too. The least order spares it that work, and leaves the probability exact.
    return ["--probability", "true", "--limit-order", "1", "--mission-time", str(hours)]


def probability(path: str, hours: float) -> Work:
    return lambda _: _summary("probability", *_quantifying(hours), path)


def sequences(path: str, hours: float) -> Work:
    def work(_: int) -> dict[str, float]:
        command = [*_SCRAM, *_quantifying(hours), path]
        report = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        found = re.findall(r'<sequence name="([^"]+)" value="([^"]+)"', report)
        return {name: float(value) for name, value in found}

    return work


def median(path: str, hours: float, draws: int) -> Work:
    def work(seed: int) -> float:
        sampling = ["--uncertainty", "true", "--num-trials", str(draws), "--seed", str(seed)]
        command = [*_SCRAM, *_quantifying(hours), *sampling, path]
        report = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        return float(re.findall(r'<quantile [^>]*value="0.5" [^>]*upper-bound="([^"]+)"', report)[0])

    return work


def cut_sets(path: str) -> Work:
    return lambda _: _summary("products", "--limit-order", "1000", path)
