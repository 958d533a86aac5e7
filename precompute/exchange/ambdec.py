"""AmbDec's configuration file, version 3."""

from precompute.arrays import Floats
from precompute.errors import InputError
from precompute.exchange import SIGNATURE
from precompute.formats.ambisonics import Ambisonics
from precompute.layouts.layout import Layout

_SCALES = {"ambix": "sn3d", "n3d": "n3d", "fuma": "fuma"}


def configuration(
    title: str, bands: list[Floats], crossover_hz: float | None, source: Ambisonics, layout: Layout
) -> str:
    """`bands` is one matrix, or the low and the high one."""
    if source.order > 3:
        raise InputError(
            f"AmbDec goes up to order 3, but this decoder is of order {source.order}; "
            f"solve from {source.convention}3, or export as iem or ambix."
        )
    if not 4 <= len(layout.speakers) <= 64 or layout.outputs > 999:
        raise InputError(
            f"AmbDec takes 4 to 64 speakers on channels up to 999, but {layout.name} has "
            f"{len(layout.speakers)} up to channel {layout.outputs}; export in another format."
        )
    description = " ".join(title.split()).encode("ascii", "replace").decode()[:120]
    lines = [
        f"# {SIGNATURE}",
        f"/description {''.join(filter(str.isprintable, description))}",
        "/version 3",
        f"/dec/chan_mask {2**source.outputs - 1:x}",
        f"/dec/freq_bands {len(bands)}",
        f"/dec/speakers {len(layout.speakers)}",
        f"/dec/coeff_scale {_SCALES[source.convention]}",
        f"/opt/input_scale {_SCALES[source.convention]}",
        # Each of these would change the sound from that of the matrix.
        "/opt/nfeff_comp none",
        "/opt/delay_comp off",
        "/opt/level_comp off",
        f"/opt/xover_freq {crossover_hz or 400:g}",
        "/opt/xover_ratio 0",
        "/speakers/{",
    ]
    for s in layout.speakers:
        # An id has three letters at most, and the port keeps a channel's number across gaps.
        place = f"{max(s.distance_m or 2, 0.5):.3f} {s.azimuth_deg:.3f} {s.elevation_deg:.3f}"
        lines.append(f"add_spkr {s.channel} {place} system:playback_{s.channel}")
    lines.append("/}")

    acn_order = source.from_ambix.argmax(axis=0)  # also with FuMa scaling
    names = ["matrix"] if len(bands) == 1 else ["lfmatrix", "hfmatrix"]
    for name, matrix in zip(names, bands, strict=True):
        rows = (matrix[speaker.channel - 1, acn_order] for speaker in layout.speakers)
        lines += [f"/{name}/{{", "order_gain 1.0 1.0 1.0 1.0"]
        lines += ["add_row " + " ".join(f"{gain:.9f}" for gain in row) for row in rows]
        lines.append("/}")
    return "\n".join([*lines, "/end"])
