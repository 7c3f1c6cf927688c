"""Writes the made-up breaker_register.csv."""

import random
from pathlib import Path

SCALE, SHAPE, YEARS_OF_RECORDS = 50.0, 4.0, 10.0

draws = random.Random(2024)
lines = ["tag,age at entry (y),age (y),state"]
while len(lines) <= 200:
    entry, life = round(draws.uniform(0, 45), 1), round(draws.weibullvariate(SCALE, SHAPE), 1)
    if life > entry:  # a breaker that failed before the records began is not in them
        state = "failed" if life <= entry + YEARS_OF_RECORDS else "in service"
        lines.append(f"CB-{len(lines):03},{entry},{min(life, entry + YEARS_OF_RECORDS):.1f},{state}")
Path(__file__).with_name("breaker_register.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
