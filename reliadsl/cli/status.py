"""Exit statuses. A fault is never 1, which a CI job reads as a verdict on the model."""

NOT_MET = 1  # a target, or what `fmt --check` and `diff --exit-code` ask
FAULT = 2  # in the input, or in writing
INTERNAL_FAULT = 3
BROKEN_PIPE = 141
