"""The settings under [[cohort]]."""

from cdm_engine.study.settings import Section, Settings


class Cohort(Section):
    pass


class CohortSite(Settings):
    pass
