"""What every method shares: the options, the deadline, and the order of plans."""
