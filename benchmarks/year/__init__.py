"""A simulated year through the real daemon, with a forecaster and meters that misbehave."""
