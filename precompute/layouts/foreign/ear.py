"""The speakers file of the EBU ADM Renderer."""

import logging
import re
from pathlib import Path

from precompute.layouts.foreign.fields import Fields, fields_of, listed, one_line, unknown_keys
from precompute.layouts.foreign.keys import Keys, check_count, direction, linear_gain
from precompute.layouts.layout import MAX_DISTANCE_M, NEAREST_M
from precompute.layouts.parse import MAX_CHANNEL

_SPEAKER_KEYS = ("channel", "names", "position", "gain_linear")
_LFE = re.compile(r"LFE[12LR]?", re.IGNORECASE)
_LABEL = re.compile(r"(B|M|U|UH|T)([-+])(0\d\d|1[0-7]\d|180|SC)", re.ASCII)
_LAYERS_DEG = {"B": -30, "M": 0, "U": 30, "UH": 45, "T": 90}
_SCREEN_EDGE_DEG = "15"

_log = logging.getLogger(__name__)


def read_ear(path: Path, document: object) -> Keys:
    top = Fields(str(path), document if isinstance(document, dict) else {"speakers": document})
    items = top.values.get("speakers") or []
    if not isinstance(items, list):
        raise top.fault("speakers", "give a list, with a dash before each speaker")
    check_count(path, len(items), "an EAR speakers file")
    example = "{channel: 0, names: M+030}"
    entries = [fields_of(f"{path}, speaker {n}", item, example) for n, item in enumerate(items, 1)]
    speakers: dict[int, Keys] = {}
    for entry in entries:
        channel = entry.whole("channel", 0, MAX_CHANNEL - 1) + 1
        if channel in speakers:
            raise entry.fault("channel", "an earlier speaker has it, so list both names there")
        speakers[channel] = {"channel": channel, **_speaker(entry)}
    unknown = unknown_keys([top], ("speakers", "screen")) + unknown_keys(entries, _SPEAKER_KEYS)
    if unknown:
        _log.warning("%s: ignored the key %s; check the spelling.", path, listed(unknown))
    # Its LFE outputs are plain channels, which take no bass from the others.
    return {"bass_crossover_hz": 0, "speakers": list(speakers.values())}


def _speaker(entry: Fields) -> Keys:
    names = _names(entry)
    labels = [name for name in names if not _LFE.fullmatch(name)]
    role = "main" if labels else "sub"
    if labels and len(labels) < len(names):
        _log.warning(
            "%s: is both %s and an LFE, so it is read as a main speaker only.",
            *(entry.place, labels[0]),
        )
    if entry.has("position"):
        position = _position(entry, role)
    else:
        position = _nominal(entry, labels) if labels else {}
    name = (labels or names)[0]
    return {"name": name, "role": role, **position, **linear_gain(entry, "gain_linear")}


def _names(entry: Fields) -> list[str]:
    given = entry.values.get("names")
    names = given if isinstance(given, list) else [given]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise entry.fault("names", "use a label like M+030, or a list of them")
    return [one_line(str(name)) for name in names]


def _position(entry: Fields, role: str) -> Keys:
    given = entry.values["position"]
    if not isinstance(given, dict) or given.keys() != {"az", "el", "r"}:
        raise entry.fault("position", "give just az, el and r, like {az: 30, el: 0, r: 2.5}")
    position = Fields(entry.place, given)
    angles = direction(
        position.number("az", -180, 180, "degrees"), position.number("el", -90, 90, "degrees")
    )
    distance_m = position.number("r", NEAREST_M * (role == "main"), MAX_DISTANCE_M, "metres")
    return angles | {"distance": distance_m} if distance_m >= NEAREST_M else {}


def _nominal(entry: Fields, labels: list[str]) -> Keys:
    """A BS.2051 label spells out its own direction."""
    for label in labels:
        if found := _LABEL.fullmatch(label.upper()):
            layer, sign, angle = found.groups()
            return direction(int(sign + angle.replace("SC", _SCREEN_EDGE_DEG)), _LAYERS_DEG[layer])
    raise entry.fault("names", "use a BS.2051 label like M+030, or add a position")
