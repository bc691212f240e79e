"""What the readiness tables add to a study of rates with doses."""

from collections.abc import Iterator

from benchmarks.bench import Bench, ratio, show
from benchmarks.measure import in_turn

PERSONS = 1_000_000
REST = """[vaccine]\natc = ["J07BX03", "J07BN"]
[population]\nspell = "first_vaccination"
[covariates.A]\nconcepts = ["E10", "E11", "E12"]\nis_condition = true
[covariates.B]\nconcepts = ["J10", "J11", "J12"]\nis_condition = true\n"""


def table(bench: Bench) -> Iterator[list[str]]:
    instance = bench.instance(PERSONS)
    without = bench.run(instance, end=2022, more=REST)
    study = next(part for part in without if str(part).endswith(".toml"))
    other = bench.folder / "readiness.toml"
    other.write_text(study.read_text() + "[readiness]\nbaseline = 2020-01-01\n")
    commands = {"without": without, "with": [other if part is study else part for part in without]}
    alone, both = in_turn(commands, bench.rounds).values()
    yield ["Persons", "Rates", "With the readiness tables", "Times the rates"]
    yield [f"{PERSONS:,}", show(alone), show(both), ratio(both, alone)]
