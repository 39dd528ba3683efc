"""The daemon's own forecast of the loads, the outlook for prices, and how both join the forecasts that are sent."""
