"""How an engine is run, whatever it plays."""

from dataclasses import dataclass

from usat_rt.engine.rings import ENDLESS


@dataclass(frozen=True, kw_only=True)
class Settings:
    ahead_frames: int = 0
    """The least that each stem's ring holds."""
    gain: float = 1.0
    limit: bool = False
    fade: bool = False
    """Whether sound fades in after `open_frame`, and out before `stop_frame`."""
    open_frame: int = 0
    stop_frame: int = ENDLESS
    paused: bool = False
    loop_frames: int = 0
    """Paths start again after these."""
    capture_frames: int = 0
    """These are kept for a recorder."""
