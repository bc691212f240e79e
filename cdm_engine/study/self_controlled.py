"""The settings under [[self_controlled]]."""

from cdm_engine.study.settings import Section


class SelfControlled(Section):
    pass
