"""The parts that any plant is made of: a time grid, series, carriers, converters and storage."""
