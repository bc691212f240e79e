"""The floor: one DuckDB process that reads the given columns of the given files once.

python floor.py FILE[:COLUMN,COLUMN...]...
"""

import sys
from pathlib import Path

import duckdb

duckdb.execute("SET enable_progress_bar = false")
for argument in sys.argv[1:]:
    path, _, names = argument.partition(":")
    table = f"read_parquet('{path}')"
    if path.endswith(".csv"):
        # The layout is stated, so that no time goes on working it out.
        with Path(path).open() as stream:
            header = stream.readline().strip().split(",")
        columns = dict.fromkeys(header, "VARCHAR")
        table = f"read_csv('{path}', auto_detect = false, header = true, columns = {columns})"
        names = names or ",".join(header)
    sums = ", ".join(f'sum(strlen("{name}"))' for name in names.split(","))
    duckdb.execute(f"SELECT {sums} FROM {table}").fetchall()
