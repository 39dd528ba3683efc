"""Loads the templates that the reports and the operator's page share. Everything put into them is escaped."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.report import formats, summary
from dhc_daemon.report.charts import plotly_script
from dhc_daemon.report.compliance import compliance
from dhc_daemon.report.timeline import units_in_use

TEMPLATES = Path(__file__).parent / "templates"
STATIC = Path(__file__).parent / "static"


def environment(*more_templates: Path) -> Environment:
    templates = Environment(
        loader=FileSystemLoader([TEMPLATES, *more_templates]),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals.update(
        f=formats, summary=summary, media=list(Medium), compliance=compliance, units_in_use=units_in_use
    )
    return templates


def render_report(template: str, **context: Any) -> str:
    """Render a report as one file, with its styles and scripts. The browser may run those, and fetch nothing."""
    scripts = [path.read_text("utf-8") for path in (plotly_script(), STATIC / "charts.js")]
    hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    style = (STATIC / "style.css").read_text("utf-8")
    return environment().get_template(template).render(scripts=scripts, hashes=hashes, style=style, **context)
