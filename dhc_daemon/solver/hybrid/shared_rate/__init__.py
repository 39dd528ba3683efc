"""Tabu search on the types that share a load rate. Dynamic programming plans their counts and the tanks."""
