"""Scripts for those who work on dhc. They are not installed."""
