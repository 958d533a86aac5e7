"""The speakers of an AmbDec configuration, versions 1 to 3."""

import logging
import re
import string
from pathlib import Path

from precompute.errors import InputError, counted
from precompute.layouts.foreign.fields import Fields, listed, one_line, quoted
from precompute.layouts.foreign.keys import Keys, check_count, conversion, direction
from precompute.layouts.layout import MAX_DISTANCE_M, NEAREST_M
from precompute.layouts.parse import MAX_CHANNEL

_COLUMNS = ("id", "distance", "azimuth", "elevation", "port")
_SUB = re.compile(r"(sub(woofer)?|lfe|sw)[-_]?(\d*|[lr])", re.IGNORECASE)
_REMARK = re.compile(r"\s#.*")
_ALIGN = {"on on": "both", "on off": "delay", "off on": "level", "off off": "off"}

_log = logging.getLogger(__name__)


def read_ambdec(path: Path, text: str) -> Keys:
    settings, entries = _scan(path, text)
    settings.whole("/version", 1, 3, default=3)
    check_count(path, len(entries), "an AmbDec configuration")
    if settings.whole("/dec/speakers", 0, MAX_CHANNEL, len(entries)) != len(entries):
        raise settings.fault(
            "/dec/speakers", f"make it agree with the {counted(len(entries), 'add_spkr line')}"
        )
    switches = [settings.choice(f"/opt/{k}_comp", ("on", "off"), "off") for k in ("delay", "level")]
    speakers = [_speaker(entry) for entry in entries]
    for speaker, channel in zip(speakers, _channels(path, entries), strict=True):
        speaker["channel"] = channel

    has_filters = settings.values.get("/opt/nfeff_comp", "none") != "none"
    unused = "and near-field filters are" if has_filters else "is"
    _log.warning("%s: only its speakers are read; its decoder matrix %s not used.", path, unused)
    if subs := [speaker["name"] for speaker in speakers if speaker["role"] == "sub"]:
        _log.warning(
            '%s: by its name, %s is read as a sub; if it is none, give it the role "main" in %s.',
            *(path, listed(subs), conversion(path)),
        )
    name = one_line(settings.values.get("/description", ""))
    return {"name": name, "align": _ALIGN[" ".join(switches)], "speakers": speakers}


def _scan(path: Path, text: str) -> tuple[Fields, list[Fields]]:
    """The commands outside the block of speakers, and the lines in it."""
    settings: dict[str, str] = {}
    entries: list[Fields] = []
    in_block = False
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split(maxsplit=1)
        if not words or words[0].startswith("#"):
            continue
        command = words[0]
        rest = (line if command == "/description" else _REMARK.sub("", line)).strip()
        rest = rest.removeprefix(command).strip()
        if command == "/end":
            break
        if command in ("/speakers/{", "/}"):
            in_block = command != "/}"
        elif in_block != (command == "add_spkr"):
            raise InputError(
                f"{path}, line {number}: {quoted(line)} is out of place; "
                "put the add_spkr lines, and only those, between /speakers/{ and /}."
            )
        elif in_block:
            cells = zip(_COLUMNS, rest.split(maxsplit=4), strict=False)
            entries.append(Fields(f"{path}, line {number}", dict(cells)))
        else:
            settings[command] = rest
    if in_block:
        raise InputError(f"{path}: ends inside /speakers/{{; check that it is whole, and add /}}.")
    return Fields(str(path), settings), entries


def _speaker(entry: Fields) -> Keys:
    name = one_line(entry.values.get("id", ""))
    role = "sub" if _SUB.fullmatch(name) else "main"
    distance_m = entry.number("distance", NEAREST_M * (role == "main"), MAX_DISTANCE_M, "metres")
    angles = direction(
        entry.number("azimuth", -360, 360, "degrees"), entry.number("elevation", -90, 90, "degrees")
    )
    position = angles | {"distance": distance_m} if distance_m >= NEAREST_M else {}
    return {"name": name, "role": role, **position}


def _channels(path: Path, entries: list[Fields]) -> list[int]:
    """The numbers of the JACK ports, if they tell the outputs of one device apart."""
    in_order = list(range(1, len(entries) + 1))
    ports = [entry.values.get("port", "").strip("\"'") for entry in entries]
    stems = [port.rstrip(string.digits) for port in ports]
    digits = [port.removeprefix(stem) for port, stem in zip(ports, stems, strict=True)]
    numbers = [int(text) for text in digits if 0 < len(text) < 9]
    usable = {number for number in numbers if 1 <= number <= MAX_CHANNEL}
    devices = {stem.replace("\\", "") for stem in stems}
    if len(usable) == len(entries) and len(devices) == 1:
        if numbers != in_order:
            _log.warning("%s: channels follow its port numbers, not its order of lines.", path)
        return numbers
    if any(ports):
        _log.warning(
            "%s: its ports are not numbered outputs of one device, so channels follow its order "
            "of lines; check the wiring.",
            path,
        )
    return in_order
