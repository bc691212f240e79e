"""The settings under [readiness]."""

from cdm_engine.study.settings import Section, Settings


class Readiness(Section):
    pass


class ReadinessSite(Settings):
    pass
