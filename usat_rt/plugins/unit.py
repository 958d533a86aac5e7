"""One plugin in a worker, with as many instances as its chain's channels need."""

from typing import Any

import numpy as np

from precompute.arrays import Samples
from precompute.errors import InputError, counted, shown, suggest
from usat_rt.kernels.sources import CONTROL_FRAMES
from usat_rt.plugins.chain import Loaded, Parameter, Plugin
from usat_rt.plugins.hosted import knobs_of, load

_BYPASS_FADE_S = 0.02


class Unit:
    def __init__(self, plugin: Plugin, channels: int, sample_rate_hz: int) -> None:
        """With 0 channels it is only described."""
        self._rate_hz = sample_rate_hz
        first = load(plugin)
        tried = sorted({1, 2, channels or 1})
        taken = tuple(count for count in tried if self._takes(first, count))
        if channels and channels not in taken and 1 not in taken:
            has = f"takes {taken[0]} channels" if taken else "takes neither 1 nor 2 channels"
            raise InputError(
                f"{has}, but gets {counted(channels, 'channel')} here; "
                "use a mono plugin, or put this one on a bus or a pair of channels."
            )
        self._width = channels if channels in taken else min(taken, default=1)
        self._instances = [first, *(load(plugin) for _ in range(channels // self._width - 1))]
        self._knobs = knobs_of(first)
        bypass = Parameter("bypass", 0, 1, float(plugin.bypass), choices=(False, True))
        self._parameters = bypass, *(knob.describe() for knob in self._knobs)
        self._wet = self._wanted_wet = float(not plugin.bypass)
        numbers = {parameter.name: n for n, parameter in enumerate(self._parameters) if n}
        for name, value in plugin.parameters.items():
            if name not in numbers:
                remedy = suggest(name, numbers, f"usat plugins {plugin.path.stem} lists them.")
                raise InputError(f"has no parameter {shown(name)}; {remedy}")
            self.set(numbers[name], self._parameters[numbers[name]].number_for(value))
        for instance in self._instances:  # only now does it tell its latency at these settings
            self._takes(instance, self._width)
        now = bypass, *(knob.describe() for knob in self._knobs)
        self.loaded = Loaded(first.name, taken, first.reported_latency_samples, now)
        self._waiting = self._dry = np.zeros((channels, 0), np.float32)

    def set(self, index: int, number: float) -> None:
        if index:
            self._knobs[index - 1].turn(self._instances, self._parameters[index].value_of(number))
        else:
            self._wanted_wet = 1 - number

    def process(self, block: Samples) -> Samples:
        """Whole segments in and out, so that results do not depend on when the worker ran.

        pedalboard leaves out a plugin's latency, so at first less comes out than goes in.
        """
        if not block.size:
            return block
        parts = zip(self._instances, np.split(block, len(self._instances)), strict=True)
        fresh = np.vstack([self._run(instance, part) for instance, part in parts])
        wet, dry = np.hstack([self._waiting, fresh]), np.hstack([self._dry, block])
        frames = wet.shape[1] // CONTROL_FRAMES * CONTROL_FRAMES
        wet, self._waiting = wet[:, :frames], wet[:, frames:]
        dry, self._dry = dry[:, :frames], dry[:, frames:]
        if self._wet == self._wanted_wet or not frames:
            return wet if self._wet else dry
        reach = np.arange(1, frames + 1) / (_BYPASS_FADE_S * self._rate_hz)
        shares = np.clip(self._wanted_wet, self._wet - reach, self._wet + reach)
        self._wet = float(shares[-1])
        return (dry + shares * (wet - dry)).astype(np.float32)

    def _run(self, instance: Any, block: Samples) -> Samples:
        block = np.ascontiguousarray(block)
        return instance.process(block, self._rate_hz, buffer_size=CONTROL_FRAMES, reset=False)

    def _takes(self, instance: Any, channels: int) -> bool:
        try:
            self._run(instance, np.zeros((channels, 2 * CONTROL_FRAMES), np.float32))
        except ValueError:
            return False
        instance.reset()
        return True
