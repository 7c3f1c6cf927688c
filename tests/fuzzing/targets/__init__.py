"""One module a target, found by its name. Each defines:

SUFFIX: str                        of the file that a case is written to
QUICK_CASES: int                   how many the test suite tries
CASE_SECONDS: float                optional: the CPU time after which a case counts as a hang
generate(random: Random) -> bytes  a case, from that generator alone
check(path: Path) -> bool          whether the case is accepted

Any exception from `check` is a fault, except a ModelError whose places are sound, which counts as a refusal.
"""
