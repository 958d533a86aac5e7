"""Reads a decoder of the IEM Plug-in Suite, to report on it."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from precompute.arrays import Floats
from precompute.errors import InputError, blaming, shown
from precompute.files.records import checked_array, read_json
from precompute.formats.ambisonics import Ambisonics, degrees, max_re_weights
from precompute.layouts.foreign.iem import RIG_KEYS, read_directions
from precompute.layouts.layout import Layout
from precompute.layouts.parse import parse_layout
from precompute.transcoding.transcoder import MAX_ENTRY, Transcoder

_log = logging.getLogger(__name__)


def is_decoder(path: Path) -> bool:
    """Other JSON may be a layout, whose reader names any fault in it."""
    try:
        return "Decoder" in read_json(path)
    except InputError:
        return False


def read_decoder(path: Path, layout: Layout | None = None) -> Transcoder:
    """What SimpleDecoder plays from AmbiX of the file's order. `layout` replaces the file's."""
    document = read_json(path)
    decoder = document.get("Decoder")
    if not isinstance(decoder, dict):
        raise InputError(f'{path}: has no "Decoder"; give an IEM decoder, or a .npz of usat solve.')
    layout = layout or _read_speakers(path, document)
    with blaming(str(path)):
        rows = checked_array("Matrix", decoder.get("Matrix"), (None, None), -MAX_ENTRY, MAX_ENTRY)
        source = Ambisonics("ambix", math.isqrt(rows.shape[1]) - 1)
        if source.outputs != rows.shape[1] or not 1 <= source.order <= 7:
            raise InputError(f"Matrix has {rows.shape[1]} columns; use 4, 9, 16 and so on to 64.")
        rows *= _column_gains(decoder, source.order)
        routing = decoder.get("Routing", np.arange(len(rows)) + 1)
        matrix = np.zeros((layout.outputs, source.outputs))
        for row, channel in zip(rows, checked_array("Routing", routing, (len(rows),)), strict=True):
            if channel not in layout.main_columns + 1:
                raise InputError(
                    f"a row goes to channel {channel:g}, which is no main speaker of "
                    f"{layout.name}; give the decoder's own rig with --layout."
                )
            matrix[int(channel) - 1] = row
    if "SubwooferChannel" in decoder:
        _log.warning("%s: its subwoofer feed is not part of the report.", path)
    return Transcoder(matrix, source, layout, settings={"method": "iem"})


def _column_gains(decoder: dict[str, Any], order: int) -> Floats:
    normalisation = _choice(decoder, "ExpectedInputNormalization", ("sn3d", "n3d"), None)
    kind = _choice(decoder, "Weights", ("none", "maxrE", "inPhase"), "none")
    n = degrees(order)
    weights = np.ones(len(n))
    if kind == "maxre":
        weights = max_re_weights(order, offset=1.52)  # the suite's own constant
    elif kind == "inphase":
        weights = np.array([math.comb(2 * order + 1, order - k) for k in n], dtype=float)
        weights /= weights[0]
    make_up = ((order + 1) / weights[np.arange(order + 1) ** 2].sum()) ** 0.25
    applied = decoder.get("WeightsAlreadyApplied", False)
    if not isinstance(applied, bool):
        raise InputError(f"WeightsAlreadyApplied is {shown(applied)}; use true or false.")
    return make_up * (1 if applied else weights) * np.sqrt(2 * n + 1) ** (normalisation == "n3d")


def _choice(
    decoder: dict[str, Any], key: str, choices: tuple[str, ...], default: str | None
) -> str:
    value = decoder.get(key, default)
    if str(value).lower() not in map(str.lower, choices) or value is None:
        found = "missing" if value is None else shown(value)
        raise InputError(f"{key} is {found}; use one of {', '.join(choices)}.")
    return str(value).lower()


def _read_speakers(path: Path, document: dict[str, Any]) -> Layout:
    if not document.keys() & RIG_KEYS:
        raise InputError(f"{path}: does not say where the speakers are; give them with --layout.")
    return parse_layout({"speakers": read_directions(path, document)}, path)
