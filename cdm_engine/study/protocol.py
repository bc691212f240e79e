"""Everything that a run is told before it reads any data."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cdm_engine.study.background import GivenRate, read_rates
from cdm_engine.study.codes import Code, codes_in_use, read_codes
from cdm_engine.study.site import Site, load_site
from cdm_engine.study.study import Study, load_study, study_path


@dataclass(frozen=True)
class Protocol:
    study: Study
    site: Site
    codes: list[Code]
    study_file: Path
    code_files: list[Path]
    given_rates: list[GivenRate]


def load_protocol(
    study: str | Path, site: str | Path | None = None, codes: Sequence[str | Path] = ()
) -> Protocol:
    path = study_path(study)
    codes = [codes] if isinstance(codes, str | Path) else codes
    settings = load_study(path)
    site_settings = load_site(Path(site) if site else None)
    code_files = [Path(file) for file in codes] or [
        path.parent / file.replace("\\", "/") for file in settings.codes.files
    ]
    in_use = codes_in_use(settings, read_codes(code_files), path)
    given = []
    if (design := settings.observed_expected) and design.background_file:
        given = read_rates(path.parent / design.background_file, settings.at_site(site_settings))
    return Protocol(settings, site_settings, in_use, path, code_files, given)
