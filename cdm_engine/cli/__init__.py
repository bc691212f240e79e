"""The command line. It holds no logic: each command calls one function of the package."""

import sys

from cdm_engine.cli.commands import app
from cdm_engine.errors import InputError


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        # A console that lacks a letter must not fail a run that has finished.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="cdm-engine")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
