"""A transcoding problem in the paper's matrices, and what a matrix costs in it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from precompute.arrays import Floats, Indices, Mask
from precompute.errors import InputError, blaming, shown, suggest
from precompute.files.records import checked_array, read_json
from precompute.files.text import check_version
from precompute.geometry.directions import LEFT_TO_RIGHT, to_vectors
from precompute.solver.coefficients import checked_coefficients
from precompute.solver.cost import ANCHOR, LEVEL_TERMS, MATRIX_TERMS, TERMS, Array, Sound

_FORMAT_VERSION = 1
_PARTNER_DEG = 2.0
_MAX_GAINS = 20_000_000


class Arrays(NamedTuple):
    """A problem as the cost reads it. JAX takes these as arguments, and not as constants."""

    directions: Array
    weights: Array
    level_weights: Array
    encoder: Array
    speakers: Array
    speaker_decoder: Array
    mirror_direction: Array
    mirror_speaker: Array
    has_mirror: Array
    """Directions x speakers."""
    unit_energy: Array
    max_gain: Array
    anchor: Array


def weighted_terms(
    matrix: Array, arrays: Arrays, coefficients: Mapping[str, float]
) -> dict[str, Array]:
    """Each term that has a coefficient, times that coefficient."""
    heard = matrix if arrays.speaker_decoder is None else arrays.speaker_decoder @ matrix
    gains = arrays.encoder @ heard.T
    # Equation 14 as printed would pull every source to the middle. What is meant is the gain of
    # the mirrored speaker for the mirrored direction.
    mirrored = arrays.encoder[arrays.mirror_direction] @ heard[arrays.mirror_speaker].T
    sound = Sound(
        gains,
        arrays.speakers,
        arrays.directions,
        asymmetry=(gains - mirrored) * arrays.has_mirror,
        unit_energy=arrays.unit_energy,
    )

    def term(name: str) -> Array:
        if name == ANCHOR:
            return ((matrix - arrays.anchor) ** 2).sum() / (arrays.anchor**2).sum()
        if name in MATRIX_TERMS:
            return MATRIX_TERMS[name](matrix, arrays.max_gain)
        weights = arrays.level_weights if name in LEVEL_TERMS else arrays.weights
        return (weights * TERMS[name](sound)).mean()

    return {name: weight * term(name) for name, weight in coefficients.items() if weight}


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Any format to any other, given as matrices. The unknown is the N x M transcoder."""

    directions: ArrayLike
    """L rows of azimuth and elevation, in degrees: the virtual sources."""
    encoder: ArrayLike
    """L x M: how the input format carries each of them."""
    speakers: ArrayLike
    """P rows of azimuth and elevation, in degrees."""
    coefficients: Mapping[str, float]
    weights: ArrayLike | None = None
    """How much each direction counts. They are scaled to a mean of 1."""
    level_weights: ArrayLike | None = None
    """The same for the energy and pressure terms, if it differs."""
    speaker_decoder: ArrayLike | None = None
    """P x N: how the output format reaches the speakers. None if it is their feeds."""
    unit_energy: float = 1.0
    """The energy at the speakers that counts as the right level."""
    max_gain_db: float = 3.0
    """Where the total_gains terms begin."""
    anchor: ArrayLike | None = None
    """N x M: the matrix that the anchor term pulls toward."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", checked_coefficients(self.coefficients))
        if not any(self.coefficients.values()):
            raise InputError("every coefficient is 0; give at least one, such as energy = 5.")
        arrays_of(self)  # it checks them
        for key, value in vars(self).items():
            if key in self.__dataclass_fields__ and np.ndim(value):
                copy = np.array(value, dtype=float)
                copy.flags.writeable = False
                object.__setattr__(self, key, copy)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Problem":
        """From a JSON file whose keys are this class's fields."""
        fields = read_json(Path(path))
        check_version(Path(path), fields.pop("format_version", 1), _FORMAT_VERSION)
        with blaming(os.fspath(path)):
            for key in fields.keys() - cls.__dataclass_fields__.keys():
                remedy = suggest(key, cls.__dataclass_fields__)
                raise InputError(f"unknown key {shown(key)}; {remedy}")
            for key in ("directions", "encoder", "speakers", "coefficients"):
                if key not in fields:
                    raise InputError(f"{key} is missing; add it.")
            return cls(**fields)

    @property
    def shape(self) -> tuple[int, int]:
        """The transcoder's: outputs, inputs."""
        decoder = self._arrays.speaker_decoder
        outputs = len(self._arrays.speakers) if decoder is None else decoder.shape[1]
        return outputs, self._arrays.encoder.shape[1]

    def terms(self, matrix: ArrayLike) -> dict[str, float]:
        """What each term adds to the cost of an outputs x inputs matrix."""
        checked = checked_array("the matrix", matrix, self.shape)
        terms = weighted_terms(checked, self._arrays, self.coefficients)
        return {name: float(value) for name, value in terms.items()}

    def cost(self, matrix: ArrayLike) -> float:
        return sum(self.terms(matrix).values())

    @cached_property
    def _arrays(self) -> Arrays:
        directions = _vectors("directions", self.directions)
        speakers = _vectors("speakers", self.speakers)
        if (
            len(directions) * len(speakers) > _MAX_GAINS
            or max(map(len, (directions, speakers))) > 50_000
        ):
            raise InputError(
                f"{len(directions):,} directions and {len(speakers):,} speakers are too many; "
                f"keep each under 50,000 and their product under {_MAX_GAINS:,}."
            )
        encoder = checked_array("encoder", self.encoder, (len(directions), None))
        if len(silent := np.flatnonzero(~encoder.any(axis=1))):
            raise InputError(f"encoder row {silent[0] + 1} is all zero; leave that direction out.")
        decoder = self.speaker_decoder
        if decoder is not None:
            decoder = checked_array("speaker_decoder", decoder, (len(speakers), None))
        weights = _weights("weights", self.weights, np.ones(len(directions)))
        mirror_direction, direction_paired = _partners(directions)
        mirror_speaker, speaker_paired = _partners(speakers)
        anchor = self.anchor
        if anchor is not None:
            outputs = len(speakers) if decoder is None else decoder.shape[1]
            anchor = checked_array("anchor", anchor, (outputs, encoder.shape[1]))
        if self.coefficients.get(ANCHOR) and (anchor is None or not anchor.any()):
            raise InputError("the anchor term has no matrix to pull toward; give one as anchor.")
        return Arrays(
            anchor=anchor,
            directions=directions,
            weights=weights,
            level_weights=_weights("level_weights", self.level_weights, weights),
            encoder=encoder,
            speakers=speakers,
            speaker_decoder=decoder,
            mirror_direction=mirror_direction,
            mirror_speaker=mirror_speaker,
            has_mirror=direction_paired[:, None] & speaker_paired,
            unit_energy=checked_array("unit_energy", self.unit_energy, (), 1e-9, 1e9),
            max_gain=10 ** (checked_array("max_gain_db", self.max_gain_db, (), -60, 60) / 20),
        )


def arrays_of(problem: Problem) -> Arrays:
    """Not a method, since every method of a problem is public."""
    return problem._arrays


def fields_of(problem: Problem) -> dict[str, Any]:
    """As a problem file holds them."""
    given = {key: getattr(problem, key) for key in problem.__dataclass_fields__}
    return {key: np.asarray(value).tolist() for key, value in given.items() if value is not None}


def _vectors(name: str, rows: ArrayLike) -> Floats:
    azimuth, elevation = checked_array(name, rows, (None, 2)).T
    return to_vectors(azimuth, checked_array(f"{name}: elevation", elevation, (None,), -90, 90))


def _weights(name: str, given: ArrayLike | None, otherwise: Floats) -> Floats:
    weights = otherwise if given is None else checked_array(name, given, otherwise.shape, low=0)
    if not weights.any():
        raise InputError(f"{name} are all 0; make some positive.")
    return weights / weights.mean()


def _partners(vectors: Floats) -> tuple[Indices, Mask]:
    """Each direction's left-right mirror image, and whether it has one."""
    from scipy.spatial import KDTree

    chord, partner = KDTree(vectors).query(vectors * LEFT_TO_RIGHT)
    return partner, chord < np.radians(_PARTNER_DEG)
