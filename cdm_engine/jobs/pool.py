"""Pooling the sites' results."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from cdm_engine.designs.standardised import standardised_tables
from cdm_engine.errors import InputError
from cdm_engine.jobs import Place
from cdm_engine.pooling.counts import (
    BY_DOSE,
    BY_PROFILE,
    POOLED,
    PREGNANCY,
    RATES,
    Kind,
    pooled_counts,
)
from cdm_engine.pooling.estimates import meta_tables, read_estimates, site_ratios
from cdm_engine.pooling.sites import Shared, open_sites
from cdm_engine.release.comparison import read_result
from cdm_engine.release.manifest import NAME, load_manifest
from cdm_engine.release.tables import with_plain_text, write_csv
from cdm_engine.release.workspace import writing
from cdm_engine.results import ALL
from cdm_engine.study.study import Study

_KINDS = (RATES, BY_PROFILE, BY_DOSE, PREGNANCY)
_FILES = [
    f"{name}.csv"
    for name in ("sites", "pooled", "influence", "standardised_rates", *(k.name for k in _KINDS))
]


def pool(inputs: Sequence[Place], out: Place, *, report: bool = True) -> dict[str, pd.DataFrame]:
    """Pool share/ folders and files of estimates into `out`. Returns the tables by name."""
    paths, out = (
        [Path(p) for p in ([inputs] if isinstance(inputs, str | Path) else inputs)],
        Path(out),
    )
    _require_own_folder(paths, out)
    sites = open_sites([path for path in paths if path.is_dir()])
    counts = {kind.name: frame for kind in _KINDS if (frame := _counts(sites, kind)) is not None}
    estimates = list(_estimates(sites, [path for path in paths if not path.is_dir()]))
    if BY_PROFILE.name in counts:
        estimates.append(site_ratios(counts[BY_PROFILE.name]))
    pooled, by_site = meta_tables(estimates)

    tables = {"sites": _site_table(sites, by_site), "pooled": pooled, "influence": by_site}
    study = sites[0].manifest.study if sites else None
    design = study and study.observed_expected
    for name, frame in counts.items():
        tables[name] = frame[frame["site"] == POOLED].drop(columns="site").reset_index(drop=True)
        if name in (BY_PROFILE.name, BY_DOSE.name) and design and design.populations:
            tables[name]["population"] = design.population
    if RATES.name in tables:
        tables |= standardised_tables(_in_common_bands(sites), tables)
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as scratch:
            for name, frame in tables.items():
                write_csv(frame, Path(scratch) / f"{name}.csv")
            if report:
                from cdm_engine.report.pooled import pooled_page

                (Path(scratch) / "report.html").write_bytes(
                    pooled_page(study, tables, counts).encode()
                )
            for name in (*_FILES, "report.html"):
                if (made := Path(scratch) / name).exists():
                    made.replace(out / name)
                else:
                    (out / name).unlink(missing_ok=True)
    return {name: with_plain_text(frame) for name, frame in tables.items()}


def _require_own_folder(paths: list[Path], out: Path) -> None:
    if not paths:
        raise InputError("pool: give at least one share/ folder or file of estimates.")
    for path in paths:
        if not path.exists():
            raise InputError(
                f"{path}: does not exist. Give a share/ folder or a file of estimates."
            )
    present = [out / name for name in (*_FILES, "report.html") if (out / name).exists()]
    is_ours = (out / "influence.csv").exists() and (out / "pooled.csv").exists()
    for path in present:
        if not is_ours or any(path.samefile(given) for given in paths):
            raise InputError(f"{path}: would be overwritten. Choose another --out.")


def _in_common_bands(sites: list[Shared]) -> Study:
    studies = [site.manifest.study_at_site() for site in sites]
    tables = []
    for table in studies[0].rates:
        own = (set(t.age_bands) for study in studies for t in study.rates if t.name == table.name)
        tables.append(table.model_copy(update={"age_bands": sorted(set.intersection(*own))}))
    return studies[0].model_copy(update={"rates": tables})


def _counts(sites: list[Shared], kind: Kind) -> pd.DataFrame | None:
    having = [site for site in sites if site.has(kind.name)]
    if not having:
        return None
    studies = {site.name: site.manifest.study_at_site() for site in having}
    edges = {name: _edges(study, kind) for name, study in studies.items()}
    frames = {site.name: _available(site, kind) for site in having}
    if kind is PREGNANCY and any(own != edges[having[0].name] for own in edges.values()):
        edges = {name: {"": []} for name in edges}
        frames = {name: frame[frame["age_band"] == ALL] for name, frame in frames.items()}
    return pooled_counts(
        frames,
        kind,
        {site.name: site.manifest.site for site in having},
        edges,
        studies[having[0].name].days_per_year,
    )


def _edges(study: Study, kind: Kind) -> dict[str, Sequence[int]]:
    if kind is RATES:
        return {table.name: table.edges for table in study.rate_tables}
    design = study.pregnancy if kind is PREGNANCY else study.observed_expected
    assert design
    return {"": design.age_bands}


def _available(site: Shared, kind: Kind) -> pd.DataFrame:
    """A site adds nothing to an outcome that it cannot find: no cases, and no time either."""
    frame = read_result(site.folder / f"{kind.name}.csv")
    return frame[frame[kind.count] != ""].reset_index(drop=True)


def _estimates(sites: list[Shared], files: list[Path]) -> Iterator[pd.DataFrame]:
    for site in sites:
        if site.has("estimates"):
            yield read_estimates(site.folder / "estimates.csv", site.name)
    for path in files:
        name = path.stem
        if (path.parent / NAME).is_file():
            name = load_manifest(path.parent).site.name or name
        elif sum(other.stem == name for other in files) > 1:
            name = next(p.name for p in path.resolve().parents if p.name not in ("share", "local"))
        yield read_estimates(path, name)


def _site_table(sites: list[Shared], by_site: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            site.name,
            read_result(site.folder / "attrition.csv")["remaining"].iloc[-1],
            site.manifest.end_date,
            site.manifest.site.min_cell_count,
            site.manifest.site.round_to,
            " ".join(site.manifest.designs_not_run),
            " ".join(read_result(site.folder / "warnings.csv")["warning"].unique()),
            site.manifest.version,
        )
        for site in sites
    ]
    numbers = ["min_cell_count", "round_to"]
    columns = ["site", "persons", "end_date", *numbers, "not_run", "warnings", "version"]
    others = sorted(set(by_site["site"]) - {site.name for site in sites})
    frame = pd.DataFrame([*rows, *((name, *[None] * 7) for name in others)], columns=columns)
    return frame.astype(dict.fromkeys(numbers, "Int64"))
