"""The steps of the readiness design, with and without doses, outcomes and covariates."""

import tempfile
from pathlib import Path

from tests.every_step import study_steps
from tests.support import write_study, write_toml

FULL = {
    "vaccine": {"atc": ["J07BX03"]},
    "covariates": {"X": {"is_condition": True}},
    "covid": {"diagnoses": ["X"]},
    "events": {"bundle_stays": True},
}


def steps(engine):
    found = []
    with tempfile.TemporaryDirectory() as name:
        site = write_toml(Path(name) / "site.toml", readiness={"export_tables": True})
        for settings in (FULL, {}):
            found += study_steps(write_study(Path(name), readiness={}, **settings), site, engine)
    return found
