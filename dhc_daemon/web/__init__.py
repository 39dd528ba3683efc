"""The HTTP port: the operator page, its JSON API, the metrics and the health check."""
