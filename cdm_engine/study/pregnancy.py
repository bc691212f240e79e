"""The settings under [pregnancy]."""

from cdm_engine.study.settings import Section, Settings


class Pregnancy(Section):
    pass


class PregnancySite(Settings):
    pass
