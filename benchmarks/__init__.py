"""Measurements of speed, memory and plan quality. Each runs as `python -m benchmarks.NAME`."""
