"""What Prometheus scrapes. Labels take only the plant file's names and fixed words, so the series are bounded."""

from dhc_daemon.adapters.metrics.exporter import Metrics

__all__ = ["Metrics"]
