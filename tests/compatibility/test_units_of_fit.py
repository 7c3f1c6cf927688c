"""The JSON of `reliadsl fit` gives its parameters in hours, whatever the unit of the column."""

import json
import subprocess
import sys

import pytest


def test_a_column_in_months_is_fitted_in_hours(tmp_path):
    (path := tmp_path / "lives.csv").write_text("life (months)\n3\n5\n9\n12\n14\n20\n")
    command = [sys.executable, "-m", "reliadsl", "fit", str(path), "--json"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (found["columns"]["in"], found["columns"]["factor"]) == ("month", 1)
    [exponential] = [each for each in found["candidates"] if each["law"] == "exponential"]
    assert exponential["parameters"]["rate"] == pytest.approx(6 / (63 * 730), rel=1e-5)
