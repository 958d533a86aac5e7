"""Our own OSC addresses, under /usat."""

from usat_rt.control.addresses import Method, Tree
from usat_rt.control.packets import Argument
from usat_rt.control.stage import Stage


def usat_tree(stage: Stage) -> Tree:
    outages = stage.outages

    def set_all(*names: Argument) -> None:
        # A message with no arguments is a query, so 0 stands for none.
        words = [f"{name:g}" if isinstance(name, float) else str(name) for name in names]
        parts = (part.strip() for word in words for part in word.split(","))
        outages.set(part for part in parts if part not in ("0", ""))

    def switch(channel: int) -> Method:
        def set_one(out: float) -> None:
            outages.set({*outages.channels} - {channel} | ({channel} if out >= 0.5 else set()))

        return Method([(0.0, 1.0)], lambda: [int(channel in outages.channels)], set_one)

    return {
        "without": Method(None, lambda: outages.channels or [0], set_all),
        "speaker": {str(s.channel): {"out": switch(s.channel)} for s in outages.layout.speakers},
    }
