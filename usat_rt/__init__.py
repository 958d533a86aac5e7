"""Real-time spatial audio for any loudspeaker rig.

The names in ``__all__`` are the public Python interface; every sub-package is internal.
"""

from typing import TYPE_CHECKING, Any

from precompute.errors import InputError

if TYPE_CHECKING:
    from usat_rt.engine.panner import Panner

__all__ = ["InputError", "Panner"]


def __getattr__(name: str) -> Any:
    # Numba takes a while to import, and `usat --help` should not wait for it.
    if name == "Panner":
        from usat_rt.engine.panner import Panner

        return Panner
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
