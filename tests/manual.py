"""The examples in the README and the manual."""

import re

from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def commands(page):
    """The arguments of each cdm-engine command, as one line."""
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    return re.findall(r"^cdm-engine (.*)", text, re.MULTILINE)
