"""Tells other programs' layout files by their content."""

from pathlib import Path
from typing import Any


def read_foreign(path: Path, text: str) -> dict[str, Any] | None:
    """The file as the keys of our TOML layout, or None if it may be our own TOML or CSV."""
    return None
