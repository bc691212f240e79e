"""The analyses, their approvals and their strata, as tables of settings."""

from collections.abc import Sequence

from cdm_engine.designs.test_negative.strata import strata_of
from cdm_engine.pipeline.steps import Step, settings_step
from cdm_engine.study.test_negative import TestNegative

_WORDS = ("brand", "exposure", "comparator", "comparator_brand")
_DAYS = (
    "dose_counts_after_days",
    "waned_after_days",
    "eligible_after_days",
    "max_onset_days",
    "test_days_before",
    "episode_days",
)


def steps(analyses: Sequence[TestNegative]) -> list[Step]:
    return [
        settings_step(
            "sari_analyses",
            "each test-negative analysis. A blank brand is any.",
            dict.fromkeys(("analysis", *_WORDS), "VARCHAR")
            | dict.fromkeys((*_DAYS, "test_days_after"), "INTEGER")
            | dict.fromkeys(("season_start_date", "season_end_date"), "DATE")
            | dict.fromkeys(("has_approvals", "has_usual_approvals"), "BOOLEAN"),
            (
                (
                    *(getattr(own, key) for key in ("name", *_WORDS, *_DAYS)),
                    own.test_hours_after // 24,
                    *(own.season or (None, None)),
                    bool(own.approvals),
                    own.has_usual_approvals,
                )
                for own in analyses
            ),
        ),
        settings_step(
            "sari_single_doses",
            "the brands of which one dose is a primary series.",
            dict.fromkeys(("analysis", "brand"), "VARCHAR"),
            sorted({(own.name, brand) for own in analyses for brand in own.single_dose_brands}),
        ),
        settings_step(
            "sari_approvals",
            "when each brand is approved, and for whom. is_of_interest: as the exposure.",
            dict.fromkeys(("analysis", "brand"), "VARCHAR")
            | dict.fromkeys(("start_date", "end_date"), "DATE")
            | dict.fromkeys(("min_age", "max_age"), "INTEGER")
            | {"is_of_interest": "BOOLEAN"},
            (
                (own.name, a.brand, a.start, a.end, a.min_age, a.max_age, own.rests_on(a))
                for own in analyses
                for a in own.approvals
            ),
        ),
        settings_step(
            "sari_strata",
            "the levels by which patients are described, and which of them get an estimate.",
            {"stratum_number": "INTEGER"}
            | dict.fromkeys(("analysis", "kind", "level", "describes"), "VARCHAR")
            | dict.fromkeys(("first_value", "last_value"), "INTEGER")
            | dict.fromkeys(("first_date", "last_date"), "DATE")
            | {"is_estimated": "BOOLEAN"},
            (
                (number, name, level.kind, level.name, level.describes, *level[2:], is_estimated)
                for number, name, level, is_estimated in strata_of(analyses)
            ),
        ),
    ]
