"""The rolling horizon: which day to plan when, and what stands meanwhile."""
