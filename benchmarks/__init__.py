"""Speed and memory against the targets, each as a ratio within one run: `python -m benchmarks`."""
