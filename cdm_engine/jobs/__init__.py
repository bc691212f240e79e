"""The product's jobs, as plain functions. `cdm_engine` exports them."""

from pathlib import Path

Place = str | Path
