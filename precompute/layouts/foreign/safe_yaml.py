"""YAML as lists, mappings and text. It is built from the parser's events, so nothing can run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from precompute.errors import InputError
from precompute.layouts.foreign.fields import MAX_DEPTH, one_line, quoted, too_deep

# The largest rig needs a quarter of this, and the parser is slow.
_MAX_EVENTS = 25_000
_NULLS = {"", "~", "null", "Null", "NULL"}


def parse_yaml(path: Path, text: str) -> Any:
    """Numbers stay text, since YAML 1.1 would take 030 for 24 and 1e-3 for a word."""
    import yaml

    open_items: list[list[Any]] = [[]]
    for place, event in _events(path, text):
        if isinstance(event, yaml.ScalarEvent):
            open_items[-1].append(
                None if not event.style and event.value in _NULLS else event.value
            )
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(open_items) > MAX_DEPTH:
                raise too_deep(place)
            open_items.append([])
        elif isinstance(event, yaml.CollectionEndEvent):
            items = open_items.pop()
            is_mapping = isinstance(event, yaml.MappingEndEvent)
            open_items[-1].append(_mapping(place, items) if is_mapping else items)
    documents = [document for document in open_items[0] if document is not None]
    if len(documents) > 1:
        raise InputError(f"{path}: holds {len(documents)} YAML documents; keep one.")
    return documents[0] if documents else None


def _events(path: Path, text: str) -> Iterator[tuple[str, Any]]:
    import yaml

    for count, event in enumerate(_parsed(path, text)):
        place = f"{path}, line {event.start_mark.line + 1}"
        if count > _MAX_EVENTS:
            raise InputError(f"{place}: far more entries than a rig has; is it the right file?")
        if mark := getattr(event, "anchor", None) or getattr(event, "tag", None):
            kind = "alias" if isinstance(event, yaml.AliasEvent) else "anchor or tag"
            raise InputError(
                f"{place}: the YAML {kind} {quoted(mark)} is not read; write plain values."
            )
        yield place, event


def _parsed(path: Path, text: str) -> Iterator[Any]:
    import yaml

    try:
        yield from yaml.parse(text, yaml.BaseLoader)
    # The scanner lets the last two through, for an escape like "\UFFFFFFFF".
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = one_line(getattr(error, "problem", None) or str(error).partition("\n")[0])
        raise InputError(
            f"{place}: not valid YAML ({problem}); indent with spaces, and close every bracket."
        ) from None


def _mapping(end_place: str, items: list[Any]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in zip(map(str, items[::2]), items[1::2], strict=True):
        if key in mapping:
            raise InputError(
                f"{end_place}: the entry that ends here has {quoted(key)} twice; "
                "keep one, and start each speaker with a dash."
            )
        mapping[key] = value
    return mapping
