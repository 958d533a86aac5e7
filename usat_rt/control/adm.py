"""ADM-OSC 1.0: its addresses, their ranges, and what each does to the stage."""

import logging

from usat_rt.control.addresses import Method, Tree
from usat_rt.control.packets import Argument
from usat_rt.control.stage import LiveObject, Stage
from usat_rt.kernels.motion import AZIMUTH, DISTANCE, ELEVATION, GAIN, UNMUTED, WIDTH

MAX_GAIN = 4.0

_log = logging.getLogger(__name__)
_UNIT, _AXIS, _TURN = (0.0, 1.0), (-1.0, 1.0), (-180.0, 180.0)
_LANE_RANGES = {AZIMUTH: _TURN, ELEVATION: (-90.0, 90.0), DISTANCE: _UNIT, GAIN: (0.0, MAX_GAIN)}


def adm_tree(stage: Stage) -> Tree:
    """All that lies under /adm."""
    told: set[str] = set()

    def kept(label: str, ranges: list[tuple[float, float]], *default: Argument) -> Method:
        """An address that ADM-OSC defines and that loudspeaker panning has no use for."""
        held = list(default)

        def keep(*values: Argument) -> None:
            held[:] = values
            if values != default and label not in told:
                told.add(label)
                _log.warning("OSC %s is kept for queries, and does not change the sound.", label)

        return Method(ranges, held.copy, keep)

    objects = {str(n): _AdmObject(item) for n, item in stage.objects.items()}
    return {
        "obj": {
            n: {
                **item.methods(),
                "dref": kept("/adm/obj/n/dref", [_UNIT], 1.0),
                "dmax": kept("/adm/obj/n/dmax", [(0.0, 1e6)], 1.0),
            }
            for n, item in objects.items()
        },
        "lis": {
            "xyz": kept("/adm/lis/xyz", [_AXIS] * 3, 0.0, 0.0, 0.0),
            "ypr": kept("/adm/lis/ypr", [_TURN] * 3, 0.0, 0.0, 0.0),
        },
        "env": {"change": kept("/adm/env/change", [], "")},
        "config": {"obj": {n: item.config() for n, item in objects.items()}},
    }


class _AdmObject:
    def __init__(self, item: LiveObject) -> None:
        self._item = item
        # Version 0.4 senders announce polar mode, and then give the width in degrees.
        self._full_width = 1.0

    def methods(self) -> Tree:
        item = self._item
        return {
            "azim": self._lanes(AZIMUTH),
            "elev": self._lanes(ELEVATION),
            "dist": self._lanes(DISTANCE),
            "aed": self._lanes(AZIMUTH, ELEVATION, DISTANCE),
            **{name: self._axes(name) for name in ("x", "y", "z", "xy", "xyz")},
            "w": Method(
                [(0.0, 360.0)],
                lambda: [item.get(WIDTH) * self._full_width],
                lambda width: item.set(WIDTH, min(width / self._full_width, 1.0)),
            ),
            "gain": self._lanes(GAIN),
            "mute": Method(
                [_UNIT],
                lambda: [int(not item.get(UNMUTED))],
                lambda mute: item.set(UNMUTED, mute < 0.5),
            ),
            "name": Method([], lambda: [item.name], lambda name: setattr(item, "name", name)),
        }

    def config(self) -> Tree:
        def set_mode(cartesian: float) -> None:
            self._full_width = 1.0 if cartesian >= 0.5 else 360.0

        return {"cartesian": Method([_UNIT], lambda: [int(self._full_width == 1)], set_mode)}

    def _lanes(self, *lanes: int) -> Method:
        def set_lanes(*values: float) -> None:
            for lane, value in zip(lanes, values, strict=True):
                self._item.set(lane, value)

        ranges = [_LANE_RANGES[lane] for lane in lanes]
        return Method(ranges, lambda: [self._item.get(lane) for lane in lanes], set_lanes)

    def _axes(self, names: str) -> Method:
        part = slice("xyz".index(names), "xyz".index(names) + len(names))

        def set_axes(*values: float) -> None:
            point = list(self._item.get_point())
            point[part] = values
            self._item.set_point(*point)

        return Method([_AXIS] * len(names), lambda: self._item.get_point()[part], set_axes)
