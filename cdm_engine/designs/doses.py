"""What makes a dose: the settings tables behind it, and the attrition of vaccine records."""

from cdm_engine.designs.design import Part
from cdm_engine.instance.schema import Need, cdm
from cdm_engine.pipeline.sources import Source
from cdm_engine.pipeline.steps import Step, settings_step
from cdm_engine.study.brands import brand_spellings
from cdm_engine.study.site import Site
from cdm_engine.study.vaccine import Vaccine


def kind_settings(vaccine: Vaccine, site: Site) -> list[Step]:
    return [
        settings_step(
            "vaccine_codes",
            "the beginnings of ATC codes, and the types, that are the study's vaccine.",
            {"atc": "VARCHAR", "vx_type": "VARCHAR"},
            [*((atc, None) for atc in vaccine.atc), *((None, kind) for kind in vaccine.types)],
        ),
        settings_step(
            "brand_spellings",
            "the words by which each brand is known.",
            {
                "brand": "VARCHAR",
                "spelling": "VARCHAR",
                "together_with": "VARCHAR",
                "priority": "INTEGER",
            },
            brand_spellings(vaccine, site),
        ),
    ]


def part(vaccine: Vaccine, site: Site) -> Part:
    need = Need(
        cdm()["VACCINES"],
        required=("person_id",),
        expected=("vx_manufacturer",),
        optional=("vx_admin_date", "vx_record_date", "vx_atc", "vx_type", "vx_dose"),
        one_of=(("vx_admin_date", "vx_record_date"), ("vx_atc", "vx_type")),
    )
    settings = settings_step(
        "vaccine_settings",
        "the first day on which a dose is believed, and the highest dose number.",
        {"first_date": "DATE", "max_doses": "INTEGER"},
        [(vaccine.start, vaccine.max_doses)],
    )
    return Part(
        targets=["dose_attrition_counts", "person_doses", "dose_notes"],
        settings=[*kind_settings(vaccine, site), settings],
        sources=[Source(need)],
    )
