"""Checked values from another program's file, with errors in that file's own terms."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from precompute.errors import InputError, shown

MAX_DEPTH = 16

# float() alone would also take "nan" and "1_0".
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_SWITCHES = {"0": False, "false": False, "1": True, "true": True}


@dataclass(frozen=True)
class Fields:
    """A JSON object, a YAML mapping or an XML element's attributes."""

    place: str
    values: Mapping[str, Any]

    def has(self, key: str) -> bool:
        return self.values.get(key) is not None

    def fault(self, key: str, remedy: str) -> InputError:
        found = quoted(self.values[key]) if self.has(key) else "missing"
        return InputError(f"{self.place}: {key} is {found}; {remedy}.")

    def number(
        self, key: str, low: float, high: float, unit: str, default: float | None = None
    ) -> float:
        value = as_number(self.values[key]) if self.has(key) else default
        if value is None or not low <= value <= high:
            point = ", with a decimal point" if "," in str(self.values.get(key)) else ""
            raise self.fault(key, f"use {unit} from {low:g} to {high:g}{point}")
        return float(value) + 0.0  # never -0.0

    def whole(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.number(key, low, high, "a whole number", default)
        if not value.is_integer():
            raise self.fault(key, f"use a whole number from {low} to {high}")
        return int(value)

    def degrees(self, key: str, default: float | None = None) -> float:
        """For the formats that allow any number of turns."""
        return self.number(key, -1e9, 1e9, "degrees", default)

    def choice(self, key: str, choices: Sequence[str], default: str) -> str:
        """One of `choices`, spelt as there."""
        word = str(self.values[key]).strip().lower() if self.has(key) else default.lower()
        for choice in choices:
            if choice.lower() == word:
                return choice
        raise self.fault(key, f"use one of {', '.join(choices)}")

    def switch(self, key: str) -> bool:
        return _SWITCHES[self.choice(key, tuple(_SWITCHES), "0")]


def as_number(value: object) -> float | None:
    if isinstance(value, str):
        return float(value) if _NUMBER.fullmatch(value.strip()) else None
    # Through text, since float() overflows on a huge whole number.
    return float(str(value)) if type(value) in (int, float) else None


def fields_of(place: str, value: object, example: str) -> Fields:
    if not isinstance(value, dict):
        found = "nothing" if value is None else quoted(value)
        raise InputError(f"{place}: holds {found}; write keys and values, like {example}.")
    return Fields(place, value)


def unknown_keys(entries: Iterable[Fields], known: Iterable[str]) -> list[str]:
    return sorted({key for entry in entries for key in entry.values}.difference(known))


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: nested more than {MAX_DEPTH} deep; is it the right file?")


def one_line(text: str) -> str:
    """Fit for a name or a message, whatever the file held."""
    words = " ".join(text.split())[:128]
    return "".join(letter if letter.isprintable() else "?" for letter in words).strip()


def quoted(value: object) -> str:
    return shown(one_line(value) if isinstance(value, str) else value)


def listed(values: Sequence[object]) -> str:
    """
    >>> listed(["a", 2]), listed(range(20))
    ('"a", 2', '0, 1, 2, 3, 4, 5, 6, 7 and 12 more')
    """
    more = f" and {len(values) - 8} more" if len(values) > 8 else ""
    return ", ".join(map(quoted, values[:8])) + more
