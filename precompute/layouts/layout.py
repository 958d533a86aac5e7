"""A checked, immutable speaker layout."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from precompute.arrays import Floats, Indices
from precompute.geometry.directions import to_vectors

Role = Literal["main", "sub", "fill", "direct"]


@dataclass(frozen=True)
class Speaker:
    channel: int
    name: str
    azimuth_deg: float
    elevation_deg: float
    distance_m: float | None
    role: Role


@dataclass(frozen=True)
class Layout:
    name: str
    speakers: tuple[Speaker, ...]
    """In channel order. Channels that no speaker has stay silent."""
    channel_mask: int = 0
    """The WAVE speaker mask, if the channels are standard ones in WAVE order."""

    @property
    def outputs(self) -> int:
        return self.speakers[-1].channel

    @property
    def mains(self) -> tuple[Speaker, ...]:
        """The speakers that objects are panned to."""
        return tuple(speaker for speaker in self.speakers if speaker.role == "main")

    @property
    def main_columns(self) -> Indices:
        return np.array([speaker.channel - 1 for speaker in self.mains])

    @property
    def main_vectors(self) -> Floats:
        return to_vectors(
            [s.azimuth_deg for s in self.mains], [s.elevation_deg for s in self.mains]
        )

    def to_document(self) -> dict[str, Any]:
        """The layout with the keys of a layout file, which leave the units out."""
        speakers = [
            {key.split("_")[0]: value for key, value in asdict(speaker).items()}
            for speaker in self.speakers
        ]
        return {"name": self.name, "channel_mask": self.channel_mask, "speakers": speakers}
