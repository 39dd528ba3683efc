"""The `staging` policy: how a plant is run without a planner. It is the rival against which savings are stated."""
