import tempfile
from pathlib import Path

from tests.every_step import study_steps
from tests.support import write_study


def steps(engine):
    with tempfile.TemporaryDirectory() as name:
        study = write_study(
            Path(name),
            vaccine={"atc": ["J07BX03"]},
            covariates={"X": {"is_condition": True}},
            self_controlled=[{"subgroups": ["sex", "X"]}],
        )
        return study_steps(study, engine=engine)
