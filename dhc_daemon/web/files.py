"""The page's styles and scripts, by name."""

import hashlib
from pathlib import Path

from dhc_daemon.report import html_pages
from dhc_daemon.report.charts import plotly_script

_OWN = sorted([*html_pages.STATIC.iterdir(), *(Path(__file__).parent / "static").iterdir()])

FILES = {path.name: path for path in (*_OWN, plotly_script())}
EDITION = hashlib.sha256(b"".join(path.read_bytes() for path in _OWN)).hexdigest()[:12]
"""A page that was left open through an upgrade sees this change, and loads itself again."""
