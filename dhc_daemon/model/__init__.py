"""What is computed: the plant, its loads, and the arithmetic of a plan. No I/O, no clock, no numba."""
