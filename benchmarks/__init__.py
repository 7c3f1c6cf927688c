"""Speed and memory against their targets. Each module runs with `python -m benchmarks.NAME`."""
