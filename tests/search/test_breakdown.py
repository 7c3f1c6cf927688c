"""The parts of a cost in the printed table."""

import numpy as np

from reliadsl import Result, Results


def rows(**fields):
    table = str(Results({"c": Result(method="exact", **fields)}, (), 0))
    return [" ".join(line.split()) for line in table.splitlines()[1:]]


def test_the_largest_part_comes_first_and_a_lone_part_is_left_out():
    details = {"by_unit": {"a": 1.0, "b": 2.5}, "by_work": {"repair": 3.5}}
    assert rows(value=3.5, details=details) == ["c 3.5 exact", "by unit", "b 2.5", "a 1"]


def test_many_units_are_folded():
    parts = {f"pump[{i}]": 1.0 for i in range(1, 101)} | {f"valve{i}": float(i) for i in range(1, 21)}
    shown = rows(value=310.0, details={"by_unit": parts})
    assert (shown[2], shown[3], shown[-1]) == ("pump[*] 100", "valve20 20", "10 others 55")


def test_the_parts_of_a_curve_are_those_at_its_end():
    details = {"by_unit": {"a": [1.0, 2.0], "b": [3.0, 6.0]}}
    shown = rows(value=np.array([4.0, 8.0]), times=np.array([5.0, 10.0]), details=details)
    assert shown[-3:] == ["by unit, at 10 h", "b 6", "a 2"]
