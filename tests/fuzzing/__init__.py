"""Fuzzing: `python -m tests.fuzzing TARGET --seconds N --seed S` from the root of the checkout."""
