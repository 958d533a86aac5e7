"""One plugin in a worker, with as many instances as its chain's channels need."""

from contextlib import suppress
from typing import Any

import numpy as np
import pedalboard

from precompute.arrays import Samples
from precompute.errors import InputError, counted, shown, suggest
from usat_rt.engine.bridge import whole_segments
from usat_rt.kernels.sources import CONTROL_FRAMES
from usat_rt.plugins.chain import Loaded, Parameter, Plugin

_BYPASS_FADE_S = 0.02


class Unit:
    def __init__(self, plugin: Plugin, channels: int, sample_rate_hz: int) -> None:
        """With 0 channels it is only described."""
        self._rate_hz = sample_rate_hz
        first = _load(plugin)
        tried = sorted({1, 2, channels or 1})
        taken = tuple(count for count in tried if self._takes(first, count))
        if channels and channels not in taken and 1 not in taken:
            has = f"takes {taken[0]} channels" if taken else "takes neither 1 nor 2 channels"
            raise InputError(
                f"{has}, but gets {counted(channels, 'channel')} here; "
                "use a mono plugin, or put this one on a bus or a pair of channels."
            )
        self._width = channels if channels in taken else min(taken, default=1)
        self._instances = [first, *(_load(plugin) for _ in range(channels // self._width - 1))]
        self._hosted = dict(first.parameters)
        self._parameters = self._describe(plugin)
        self._wet = self._wanted_wet = float(not plugin.bypass)
        numbers = {parameter.name: n for n, parameter in enumerate(self._parameters) if n}
        for name, value in plugin.parameters.items():
            if name not in numbers:
                remedy = suggest(name, numbers, f"usat plugins {plugin.path.stem} lists them.")
                raise InputError(f"has no parameter {shown(name)}; {remedy}")
            self.set(numbers[name], self._parameters[numbers[name]].number_for(value))
        for instance in self._instances:  # only now does it tell its latency at these settings
            self._takes(instance, self._width)
        latency_frames = first.reported_latency_samples
        self.loaded = Loaded(first.name, taken, latency_frames, self._describe(plugin))
        self._waiting = self._dry = np.zeros((channels, 0), np.float32)

    @property
    def lag_frames(self) -> int:
        """How far its output stays behind its input."""
        return whole_segments(self.loaded.latency_frames)

    def set(self, index: int, number: float) -> None:
        if not index:
            self._wanted_wet = 1 - number
            return
        parameter = self._parameters[index]
        raw = self._hosted[parameter.name].get_raw_value_for(parameter.value_of(number))
        for instance in self._instances:
            instance._get_parameter(self._hosted[parameter.name].name).raw_value = raw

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

    def _describe(self, plugin: Plugin) -> tuple[Parameter, ...]:
        found = [Parameter("bypass", 0, 1, float(plugin.bypass), choices=(False, True))]
        for name, hosted in self._hosted.items():
            with suppress(ValueError):  # it shows a text that it does not take
                if name != "bypass":
                    found.append(_parameter(name, hosted, getattr(self._instances[0], name)))
        return tuple(found)


def _parameter(name: str, hosted: Any, value: Any) -> Parameter:
    if hosted.type is float:
        unit = (hosted.units or "").strip()
        return Parameter(name, hosted.min_value, hosted.max_value, float(value), unit)
    choices = (False, True) if hosted.type is bool else tuple(hosted.valid_values)
    place = bool(value) if hosted.type is bool else choices.index(str(value))
    return Parameter(name, 0, len(choices) - 1, float(place), choices=choices)


def _load(plugin: Plugin) -> Any:
    try:
        instance = pedalboard.load_plugin(str(plugin.path), plugin_name=plugin.name)
    except ImportError:
        raise InputError("does not load; check that it is built for this system.") from None
    except (ValueError, RuntimeError) as error:
        said = " ".join(str(error).split())[:400]
        raise InputError(f"does not load ({said}); if it holds several, give a name.") from None
    if not instance.is_effect:
        raise InputError("is an instrument, and takes no audio; use an effect.")
    if plugin.preset:
        try:
            instance.load_preset(str(plugin.preset))
        except (AttributeError, RuntimeError, ValueError):
            raise InputError(
                f"does not take the preset {plugin.preset}; use a .vstpreset that it has saved."
            ) from None
    return instance
