"""The channels that pass the optimiser by: LFE, direct speakers and fills."""

import logging
from collections.abc import Iterable

import numpy as np

from precompute.arrays import Floats
from precompute.errors import shown
from precompute.formats.formats import Format
from precompute.layouts.changes import without
from precompute.layouts.layout import Layout, Role, Speaker
from precompute.layouts.wiring import detour

_log = logging.getLogger(__name__)


def bypass(source: Format, target: Format) -> Floats:
    """Outputs x inputs, for the channels that are not panned: LFE goes to the subs."""
    matrix = np.zeros((target.outputs, source.outputs))
    if isinstance(source, Layout) and (dead := [s for s in source.speakers if s.out]):
        _log.warning(
            "%s has %s out of service, so that input is left out.", source.name, _names(dead)
        )
    whole = without(target, []) if isinstance(target, Layout) else target
    roles: tuple[Role, ...] = ("sub", "direct", "fill")
    for role in roles:
        senders, takers = (
            format.working(role) if isinstance(format, Layout) else () for format in (source, whole)
        )
        columns, rows = ([s.channel - 1 for s in group] for group in (senders, takers))
        if role == "fill" and columns == rows:
            continue  # the rig makes its fills afresh from the main speakers
        if len(senders) == len(takers) and (role == "sub" or columns == rows):
            matrix[rows, columns] = 1
        elif role == "sub" and takers:
            matrix[np.ix_(rows, columns)] = 1 / len(takers)  # in the bass, speakers add in pressure
        elif senders:
            _log.warning(
                "%s has no %s channel for %s, which is left out.",
                target.name,
                role,
                _names(senders),
            )
    return detour(target) @ matrix if isinstance(target, Layout) else matrix


def _names(speakers: Iterable[Speaker]) -> str:
    return ", ".join(shown(speaker.name) for speaker in speakers)
