"""Studies over many days: satisficing, the backtest and the simulated plant."""
