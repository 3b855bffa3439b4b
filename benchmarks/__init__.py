"""Speed and memory, beside other simulators. Run `python -m benchmarks --help`."""
