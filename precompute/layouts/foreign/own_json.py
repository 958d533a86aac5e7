"""Our own keys in JSON, as `usat layout --json` prints them."""

from pathlib import Path
from typing import Any

from precompute.files.text import check_version
from precompute.layouts.foreign.fields import Fields, fields_of
from precompute.layouts.foreign.keys import Keys, check_count
from precompute.layouts.layout import FORMAT_VERSION

_COMPUTED = ("total_delay_ms", "total_gain_db")


def read_own_json(path: Path, document: dict[str, Any]) -> Keys:
    check_version(path, document.get("format_version", 1), FORMAT_VERSION)
    top = Fields(str(path), document)
    if not isinstance(items := document["speakers"], list):
        raise top.fault("speakers", 'give a list, like [{"azimuth": 30}]')
    check_count(path, len(items), "a layout")
    speakers = [
        _given(fields_of(f"{path}, speaker {n}", item, '{"azimuth": 30}'), _COMPUTED)
        for n, item in enumerate(items, 1)
    ]
    return _given(top, ("format_version",)) | {"speakers": speakers}


def _given(fields: Fields, dropped: tuple[str, ...]) -> Keys:
    """A null stands for a key that is left out."""
    return {
        key: fields.values[key] for key in fields.values if fields.has(key) and key not in dropped
    }
