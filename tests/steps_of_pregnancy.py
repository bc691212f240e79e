"""The pregnancy steps, rendered for a site with every stream, one with none, and a supplied table."""

import tempfile
from pathlib import Path

from tests import test_pregnancy_in_designs
from tests.every_step import study_steps
from tests.pregnancy_support import CODES, SITE
from tests.support import write_study, write_toml

SITES = (
    SITE | {"check_instance": True, "end_red_at_last_record": True},
    {"codes": False, "eurocat": False, "child_links": [], "blue_replaces_green_start": False},
    {"supplied": True},
)


def steps(engine):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = write_study(folder, CODES, outcomes=None, pregnancy={"split_at": "2021-03-01"})
        designs = write_study(
            folder / "designs",
            CODES + "X,LOCAL,X,narrow,exact\n",
            **test_pregnancy_in_designs.STUDY,
        )
        return study_steps(designs, None, engine) + [
            step
            for own in SITES
            for step in study_steps(
                study, write_toml(folder / "site.toml", pregnancy=own, date_order="dmy"), engine
            )
        ]
