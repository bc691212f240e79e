"""The presets as they are shipped, on the public instances and with the network's code lists."""

import pytest

import cdm_engine
from tests.support import PUBLIC, cell, needs_shared, query, warned, write_toml

pytestmark = needs_shared

LISTS = PUBLIC / "codelists"
OFFICIAL = [
    LISTS / "20220727_V2_ROC20_full_codelist.xlsx",
    LISTS / "Variables_ALG_DP_ROC20_July22.xlsx",
]


@pytest.mark.parametrize("preset", ["access", "cvm"])
@pytest.mark.parametrize("instance", ["large-instance", "pregnancy-instance"])
def test_a_preset_with_its_starter_lists(tmp_path, preset, instance):
    tables = cdm_engine.run(preset, PUBLIC / instance, tmp_path, report=False)
    table, population = {"access": ("by_year", "all"), "cvm": ("background", "unvaccinated")}[
        preset
    ]
    assert (
        cell(tables["rates"], table=table, population=population, outcome="C_MYOCARD_AESI")[
            "person_days"
        ]
        > 0
    )
    assert warned(tables, "starter_codes")
    has_medicines = any((PUBLIC / instance).glob("MEDICINES*"))
    assert ("ANTIBIOTICS" in warned(tables, "not_available")) == (
        preset == "cvm" and not has_medicines
    )


def test_access_says_that_its_lists_are_not_validated(tmp_path):
    cdm_engine.run("access", PUBLIC / "small-instance", tmp_path)
    for folder in ("local", "share"):
        assert (
            "model-labelled and not clinically validated"
            in (tmp_path / folder / "report.html").read_text()
        )


def test_cvm_with_the_official_lists_follows_the_population_of_the_r_scripts(tmp_path):
    site = write_toml(tmp_path / "site.toml", max_gap_days=179)
    tables = cdm_engine.run(
        "cvm", PUBLIC / "small-instance", tmp_path / "out", site=site, codes=OFFICIAL
    )
    assert [n for n in tables["attrition"]["removed"] if n] == [27, 11]
    assert query(tmp_path, "SELECT COUNT(*), SUM(end_date - start_date + 1) FROM follow_up") == [
        (454, 346_347)
    ]
    assert not warned(tables, "starter_codes")
    assert "C_MYOCARD_AESI" not in warned(tables, "not_available")
    assert cdm_engine.verify(tmp_path / "out", PUBLIC / "small-instance").empty
