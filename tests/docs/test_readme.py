"""The README is outside the site, whose build checks the other pages' links."""

import re
import tomllib

from tests.support.programs import ROOT

README = (ROOT / "README.md").read_text("utf-8")


def test_its_links_lead_to_files_and_headings():
    for name, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", README):
        file = ROOT / (name or "README.md")
        assert file.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_its_plant_is_a_part_of_the_example():
    shown = tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", README)[1])
    example = tomllib.loads((ROOT / "config" / "heat.toml").read_text("utf-8"))
    for table in ("units", "tanks"):
        assert shown[table][0].items() <= example[table][0].items()
