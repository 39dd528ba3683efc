"""What the dispatcher knows and stores: forecasts, the gas tally, orders and what runs."""
