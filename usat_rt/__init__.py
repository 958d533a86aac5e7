"""Real-time spatial audio for any loudspeaker rig.

The names in ``__all__`` are the public Python interface; every module below is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from precompute.errors import InputError, RunError

if TYPE_CHECKING:
    from usat_rt.api import Problem, Transcoder, design, export, report, solve, transcode
    from usat_rt.engine.panner import Panner

__all__ = [
    "InputError",
    "Panner",
    "Problem",
    "RunError",
    "Transcoder",
    "design",
    "export",
    "report",
    "solve",
    "transcode",
]


def __getattr__(name: str) -> Any:
    # NumPy and Numba take a while to import, and `usat --help` should not wait for them.
    if name in __all__:
        module = "usat_rt.engine.panner" if name == "Panner" else "usat_rt.api"
        return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
