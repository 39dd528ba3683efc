"""Which units may run, which run now, and which ran."""
