"""The tabu searches for the paper's problem, and their bound. Only the kernels import numba."""
