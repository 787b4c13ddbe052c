"""In a checkout, this points to `bounds/` at the top level. A wheel holds that folder itself."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[2] / "bounds")]
