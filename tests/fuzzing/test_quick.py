"""A short seeded run of every target."""

from types import SimpleNamespace

import pytest

from fuzzing.harness import TARGETS, fuzz, load_target, shrunk


@pytest.mark.parametrize("name", [name for name in TARGETS if load_target(name).QUICK_CASES])
def test_no_case_finds_a_fault(name):
    target = load_target(name)
    outcome = fuzz(target, 0, range(target.QUICK_CASES))
    assert not outcome.faults, [(fault.case, fault.trace) for fault in outcome.faults.values()]
    assert outcome.accepted > target.QUICK_CASES / 50  # or the cases test little but the first check


def test_a_planted_fault_is_found_and_shrunk():
    target = SimpleNamespace(
        SUFFIX=".txt",
        generate=lambda random: " ".join(random.choices("0123456789", k=8)).encode(),
        check=lambda path: all(1 / int(word) for word in path.read_text().split()),
    )
    [fault] = fuzz(target, 0, range(20)).faults.values()
    assert fault.kind.startswith("ZeroDivisionError")
    assert shrunk(target, fault).case == b"0"
