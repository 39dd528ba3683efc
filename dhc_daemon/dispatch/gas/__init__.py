"""The gas contract year: where its total is heading, and the discount on gas that steers it."""
