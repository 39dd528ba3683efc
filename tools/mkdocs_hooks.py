"""Hooks of the manual's site."""

import re


def on_page_markdown(markdown, **_):
    """Drop the word after a code block's language. Tests find examples by it, but MkDocs would not see the block."""
    return re.sub(r"(?m)^(\s*```\w+) [\w-]+$", r"\1", markdown)
