"""The built-in case studies. A wheel holds them in this folder; a checkout, in `models/` at its top."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
FOLDER = _HERE if (_HERE / "ammonia").is_dir() else _HERE.parents[1] / "models"
__path__ = [str(FOLDER)]
