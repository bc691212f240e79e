"""The site's settings under [level3]."""

from cdm_engine.study.settings import Settings


class Level3Site(Settings):
    pass
