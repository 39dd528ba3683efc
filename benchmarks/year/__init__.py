"""A simulated year through the real daemon, with a forecaster and a gas meter that misbehave."""
