"""Where the SQL, presets and code lists are: inside the wheel, or beside the package in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

SQL = _ROOT / "sql"
CODELISTS = _ROOT / "codelists"
STUDIES = _ROOT / "studies"
