"""The speed measurements of docs/performance.md. `python -m benchmarks` runs them."""
