"""Tabu search on the types that have their own output. A linear program plans the outputs and the tanks."""
