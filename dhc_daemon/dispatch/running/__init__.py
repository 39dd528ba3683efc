"""What really runs, and what ran."""
