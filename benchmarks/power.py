"""Annex 1's simulation: 500 studies, each analysed in all three ways."""

from collections.abc import Iterator

from benchmarks.bench import Bench, ratio, show
from benchmarks.measure import ENGINE, in_turn


def table(bench: Bench) -> Iterator[list[str]]:
    yield ["Subjects", "Sites", "The formula", "500 simulations", "Times the formula"]
    for subjects, sites in ((2_000, 10), (20_000, 20)):
        formula = [*ENGINE, "power", "test-negative", "--ve", 50, "--coverage", 0.7]
        formula += ["--subjects", subjects]
        commands = {"formula": formula, "simulated": [*formula, "--simulate", "--sites", sites]}
        low, simulated = in_turn(commands, bench.rounds).values()
        yield [f"{subjects:,}", str(sites), show(low), show(simulated), ratio(simulated, low)]
