"""The cohort steps, with and without each optional part."""

import tempfile
from pathlib import Path

from tests.cohort_by_hand import SITE, write_settings
from tests.every_step import study_steps
from tests.support import write_study, write_toml


def steps(engine):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole = study_steps(
            write_settings(folder), write_toml(folder / "site.toml", **SITE), engine
        )
        brands = [{"brand": "MOD", "comparator": "BNT"}]
        bare = write_study(folder, vaccine={"atc": ["J07BX03"]}, cohort=brands)
        return whole + study_steps(bare, None, engine)
