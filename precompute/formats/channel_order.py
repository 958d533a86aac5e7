"""Which channel of a file feeds which channel of a layout: WAVE masks and film order."""

from typing import Literal

from precompute.errors import InputError
from precompute.layouts.layout import Layout, Speaker

Order = Literal["auto", "layout", "wave", "film"]

WAVE_PLACES = (
    *("L", "R", "C", "LFE", "Lrs", "Rrs", "Lc", "Rc", "Cs", "Lss", "Rss"),
    *("Tc", "Ltf", "Ctf", "Rtf", "Ltr", "Ctr", "Rtr"),
)
"""By bit of the mask."""
_FILM_PLACES = (
    "L",
    "Lc",
    "C",
    "Rc",
    "R",
    "Lss",
    "Rss",
    "Lrs",
    "Cs",
    "Rrs",
    "LFE",
    *WAVE_PLACES[11:],
)
# The widest azimuth of each place, on the left.
_EAR_LEVEL = ((5, "C"), (20, "Lc"), (65, "L"), (100, "Lss"), (170, "Lrs"), (180, "Cs"))
_OVERHEAD = ((5, "Ctf"), (100, "Ltf"), (170, "Ltr"), (180, "Ctr"))
_SIDE_TO_REAR = {"Lss": "Lrs", "Rss": "Rrs"}


def file_channels(layout: Layout, order: Order, mask: int) -> list[int]:
    """For each channel of the layout, the file's channel. Both count from 0."""
    if order == "layout" or (order == "auto" and mask in (0, layout.channel_mask)):
        return list(range(layout.outputs))
    ours = _one_surround_pair([_place(speaker) for speaker in layout.speakers])
    is_standard = len(set(ours) & set(WAVE_PLACES)) == layout.outputs
    if order == "auto":
        named = [place for bit, place in enumerate(WAVE_PLACES) if mask >> bit & 1]
        theirs = _one_surround_pair(named)
        if not is_standard or sorted(theirs) != sorted(ours):
            raise InputError(
                f"its channel mask {mask:#x} says {' '.join(named)}, which is not {layout.name}; "
                'name the right format, or set the order to "layout" to ignore the mask.'
            )
    elif is_standard:
        theirs = sorted(ours, key=(_FILM_PLACES if order == "film" else WAVE_PLACES).index)
    else:
        raise InputError(
            f"{layout.name} has speakers that {order} order has no place for; leave the order out."
        )
    return [theirs.index(place) for place in ours]


def _place(speaker: Speaker) -> str:
    if speaker.role != "main" or speaker.elevation_deg < -15:
        return "LFE" if speaker.role == "sub" else ""
    if speaker.elevation_deg > 75:
        return "Tc"
    places = _OVERHEAD if speaker.elevation_deg > 20 else _EAR_LEVEL
    place = next(place for widest, place in places if abs(speaker.azimuth_deg) <= widest)
    return place.replace("L", "R") if speaker.azimuth_deg < 0 else place


def _one_surround_pair(places: list[str]) -> list[str]:
    """5.1 calls its surrounds "side" or "back" as it pleases; only 7.1 has to tell them apart."""
    return places if "Lrs" in places else [_SIDE_TO_REAR.get(place, place) for place in places]
