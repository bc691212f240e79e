"""The spellings by which vaccine brands are recognised."""

import csv
from typing import NamedTuple

from cdm_engine import resources
from cdm_engine.study.site import Site
from cdm_engine.study.vaccine import Vaccine

_STUDY, _SITE = 6, 7


class Spelling(NamedTuple):
    brand: str
    spelling: str
    together_with: str | None
    priority: int


def brand_spellings(vaccine: Vaccine | None, site: Site) -> list[Spelling]:
    """The study's brands, or else GVDN's; and above them the site's own spellings."""
    if vaccine and vaccine.brands is not None:
        usual = [Spelling(b, s, None, _STUDY) for b, own in vaccine.brands.items() for s in own]
    else:
        with (resources.CODELISTS / "brands.csv").open(encoding="utf-8", newline="") as stream:
            usual = [
                Spelling(r["brand"], r["spelling"], r["together_with"] or None, int(r["priority"]))
                for r in csv.DictReader(stream)
            ]
    return usual + [Spelling(b, s, None, _SITE) for b, own in site.brands.items() for s in own]
