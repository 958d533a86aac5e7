"""Our own OSC addresses, under /usat."""

import logging

from precompute.errors import InputError
from usat_rt.control.addresses import Method, Tree
from usat_rt.control.packets import Argument
from usat_rt.control.stage import Stage

_log = logging.getLogger(__name__)


def usat_tree(stage: Stage) -> Tree:
    outages = stage.outages
    wishes: list[set[int | str]] = []  # of the message in hand; the last holds them all

    def set_all(*names: Argument) -> None:
        # A message with no arguments is a query, so 0 stands for none.
        words = [f"{name:g}" if isinstance(name, float) else str(name) for name in names]
        parts = (part.strip() for word in words for part in word.split(","))
        wishes.append({part for part in parts if part not in ("0", "")})

    def commit() -> None:
        try:
            outages.set(wishes[-1])
        except InputError as error:
            _log.warning("no speaker was taken out or put back: %s", error)
            raise
        finally:
            wishes.clear()

    def switch(channel: int) -> Method:
        def set_one(out: float) -> None:
            so_far: set[int | str] = wishes[-1] if wishes else {*outages.channels}
            wishes.append(so_far | {channel} if out >= 0.5 else so_far - {channel})

        return Method([(0.0, 1.0)], lambda: [int(channel in outages.channels)], set_one, commit)

    return {
        "without": Method(None, lambda: outages.channels or [0], set_all, commit),
        "speaker": {str(s.channel): {"out": switch(s.channel)} for s in outages.layout.speakers},
    }
