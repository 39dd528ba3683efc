"""The gas burnt so far in the day, the month and the contract year, from readings, estimates and corrections."""
