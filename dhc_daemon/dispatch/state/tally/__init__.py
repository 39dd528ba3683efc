"""The gas tally, from the meter's readings to B1,m(d) and M1,m(d)."""
