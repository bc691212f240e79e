"""The settings under [[test_negative]]."""

from cdm_engine.study.settings import Section, Settings


class TestNegative(Section):
    pass


class TestNegativeSite(Settings):
    pass
