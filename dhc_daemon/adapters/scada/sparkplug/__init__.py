"""The daemon as a Sparkplug B 3.0 edge node. It needs the `sparkplug` extra."""
