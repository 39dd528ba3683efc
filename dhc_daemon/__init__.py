"""dhc runs a district heating and cooling plant at least cost and energy."""
