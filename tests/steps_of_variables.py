"""Variables, populations and the kinds of tables of rates."""

import tempfile
from pathlib import Path

from tests import test_rate_tables, test_spell_choice, test_variables
from tests.every_step import study_steps
from tests.support import write_study, write_toml


def steps(engine):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site = write_toml(
            folder / "site.toml",
            subpopulations=test_spell_choice.SUBPOPULATIONS,
            subpopulation="ER_HOSP",
            **test_variables.COVID_SITE,
        )
        population = {"spell": "first_vaccination", "birth_allowance_days": 60, "max_age": 64}
        tables = write_study(folder / "a", **test_rate_tables.STUDY, population=population)
        variables = write_study(folder / "b", **test_variables.STUDY)
        return study_steps(tables, site, engine) + study_steps(variables, None, engine)
