"""Cost coefficients: checked, from a named preset, or from a file like one."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path

from precompute.errors import InputError, blaming, shown, suggest
from precompute.files.folders import presets_folder
from precompute.files.records import read_toml
from precompute.solver.cost import ANCHOR, TERM_NAMES

_FORMAT_VERSION = 1
_NAMES = (*TERM_NAMES, ANCHOR)


def checked_coefficients(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"coefficients is {shown(given)}; give a number for each term's name.")
    for name, value in given.items():
        if name not in _NAMES:
            raise InputError(f"unknown cost term {shown(name)}; {suggest(str(name), _NAMES)}")
        if isinstance(value, bool) or not isinstance(value, Real) or value < 0 or not value <= 1e9:
            raise InputError(f"{name} is {shown(value)}; use a number from 0 to 1e9.")
    return {name: float(value) for name, value in given.items()}


def read_cost(name: str) -> dict[str, float]:
    """A preset's name, or a .toml file of ``term = coefficient`` lines."""
    presets = {path.stem: path for path in sorted(presets_folder("costs").glob("*.toml"))}
    if name not in presets and not name.lower().endswith(".toml") and not os.path.exists(name):
        raise InputError(
            f"cost {shown(name)} is neither a file nor a preset; {suggest(name, presets)}"
        )
    path = presets.get(name, Path(name))
    document = read_toml(path, _FORMAT_VERSION)
    with blaming(str(path)):
        return checked_coefficients(document)


def is_coherent(coefficients: Mapping[str, float]) -> bool:
    """Whether a design takes the speakers to add up in pressure, as they do in the bass."""
    return coefficients.get("pressure", 0) > coefficients.get("energy", 0)
