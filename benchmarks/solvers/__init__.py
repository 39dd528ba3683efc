"""The default solver, the paper's and HiGHS on the same days. docs/benchmarks.md has the method."""
