"""The usual ways from one format to another, as matrices of core channels.

They are what USAT is compared with, where it starts from, and what ``--method`` picks.
"""

import numpy as np
import scipy  # its parts load on first use

from precompute.arrays import Floats
from precompute.formats.ambisonics import Ambisonics, degrees, harmonics, max_re_weights
from precompute.formats.formats import Format
from precompute.geometry.clouds import mirrored
from precompute.geometry.directions import angle_deg, fibonacci_sphere, levelled
from precompute.geometry.vbap import Vbap
from precompute.layouts.layout import Layout

METHOD_NAMES = {
    "usat": "USAT",
    "allrad": "AllRAD",
    "direct": "direct encoding",
    "vbap": "VBAP",
    "vbip": "VBIP",
    "exact": "no change",
    "iem": "IEM file",
}
_SAME_SPEAKER_DEG = 1.0


def usual_methods(source: Format, target: Format) -> tuple[str, ...]:
    """The baselines that apply; the first is the usual one."""
    if isinstance(target, Ambisonics):
        return () if isinstance(source, Ambisonics) else ("direct",)
    return ("allrad",) if isinstance(source, Ambisonics) else ("vbap", "vbip")


def baseline(source: Format, target: Format, method: str, *, coherent: bool = False) -> Floats:
    if isinstance(source, Ambisonics):
        assert isinstance(target, Layout)
        return _allrad(source.order, target, coherent)
    if method == "vbip":
        assert isinstance(target, Layout)
        return Vbap(levelled(target.main_vectors)).intensity(levelled(source.main_vectors)).T
    # Each channel of the bed becomes a point source where its speaker would stand.
    if isinstance(target, Layout):
        return Vbap(levelled(target.main_vectors)).amplitude(levelled(source.main_vectors)).T
    return harmonics(target.order, source.main_vectors).T


def exact(source: Format, target: Format) -> Floats | None:
    """The matrix that changes nothing, if the target can hold the source as it is.

    From Ambisonics to Ambisonics, orders that the target lacks are dropped.
    """
    if isinstance(source, Ambisonics) and isinstance(target, Ambisonics):
        return np.eye(target.outputs, source.outputs)
    if isinstance(source, Ambisonics) or isinstance(target, Ambisonics):
        return None
    apart_deg = angle_deg(target.main_vectors[:, None], source.main_vectors[None])
    # Of two speakers in one place, each keeps its own channel.
    other_channel = target.main_columns[:, None] != source.main_columns
    rows, columns = scipy.optimize.linear_sum_assignment(apart_deg + 1e-6 * other_channel)
    if len(columns) < len(source.mains) or apart_deg[rows, columns].max() > _SAME_SPEAKER_DEG:
        return None
    matrix = np.zeros(apart_deg.shape)
    matrix[rows, columns] = 1
    return matrix


def _allrad(order: int, layout: Layout, coherent: bool) -> Floats:
    """Zotter and Frank's All-Round decoder: sample on many virtual speakers, and VBAP those."""
    virtual = mirrored(fibonacci_sphere(2500))
    vbap, sampled = Vbap(levelled(layout.main_vectors)), harmonics(order, virtual)
    taper = 1 if coherent else max_re_weights(order)
    decoder = vbap.amplitude(virtual).T @ sampled * (2 * degrees(order) + 1) * taper
    # The level is right on average where the rig has speakers.
    outside_deg = vbap.outside_deg(virtual)
    gains = sampled[outside_deg <= outside_deg.min() + 3] @ decoder.T
    return decoder / (
        gains.sum(axis=1).mean() if coherent else np.sqrt((gains**2).sum(axis=1).mean())
    )
