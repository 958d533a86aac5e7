"""All of a scene's plugins: their workers, their parameters, and keeping them running."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from precompute.arrays import Floats
from precompute.errors import InputError, RunError
from precompute.layouts.changes import speaker_called
from precompute.layouts.layout import Layout
from usat_rt.engine.bridge import Bridge, ChainPlan, whole_segments
from usat_rt.kernels.links import NEEDED_FRAMES
from usat_rt.kernels.shared import read_word
from usat_rt.kernels.sources import CONTROL_FRAMES
from usat_rt.plugins.chain import Chain, Loaded
from usat_rt.plugins.memory import Memory
from usat_rt.plugins.process import LOADING_S, Worker, WorkerError
from usat_rt.plugins.protocol import Job, Place, Start
from usat_rt.threads import repeating

LONGEST_TAIL_S = 60.0
TAIL_GAP_S = 10.0
"""A tail has ended after this much quiet. An echo can come late."""

_log = logging.getLogger(__name__)
_OWN_WORKERS = 8
"""Up to this many chains get a worker each. Beyond it, those with the same plugins share one."""
_WATCH_S = 0.05
_GIVE_UP_S = 2.0
_HEALTHY_S = 60.0
_QUIET_S = 5.0  # between warnings about one worker
_LONGEST_PAUSE_S = 30.0


def transit_for(block_frames: int) -> int:
    """The time to allow the workers, in frames: two blocks, and what the fades need."""
    return max(2 * whole_segments(block_frames), 2 * CONTROL_FRAMES) + NEEDED_FRAMES


@dataclass
class _Crew:
    chains: list[int]
    worker: Worker
    misses: int = 0
    told_at: float = -np.inf
    pause_s: float = 0.0
    started_at: float = field(default_factory=time.monotonic)
    is_down: bool = False


class Rack:
    """Making one loads the plugins. Then build an engine on its bridge, and start it."""

    def __init__(
        self, chains: Sequence[Chain], rig: object, sample_rate_hz: int, transit_frames: int
    ) -> None:
        self.chains, self._rate_hz, self.transit_frames = chains, sample_rate_hz, transit_frames
        self.loaded: dict[int, list[Loaded]] = {}
        self._memories: list[Memory] = []
        self._crews: list[_Crew] = []
        self._is_leaving = False
        columns = _columns(chains, rig)
        try:
            for group in _groups(chains):  # all load at once
                self._crews.append(_Crew(group, self._hire(group)))
            for crew in self._crews:
                self.loaded.update(zip(crew.chains, self._first_answer(crew), strict=True))
            values = [
                [parameter.value for plugin in self.loaded[n] for parameter in plugin.parameters]
                for n in range(len(chains))
            ]
            self._ends = list(accumulate(map(len, values), initial=0))
            self._values: Floats = np.ndarray(
                self._ends[-1], float, self._allocate(8 * self._ends[-1])
            )
            self._values[:] = [value for own in values for value in own]
        except BaseException:
            self.close()
            raise
        lags = [
            sum(whole_segments(p.latency_frames) for p in self.loaded[n])
            for n in range(len(chains))
        ]
        plans = [
            ChainPlan(chain.stage, chain.channels, lag, chain.mutes, own)
            for chain, lag, own in zip(chains, lags, columns, strict=True)
        ]
        self.bridge = Bridge(plans, transit_frames, self._allocate)

    @property
    def worker_ids(self) -> list[int]:
        return [crew.worker.pid for crew in self._crews]

    @property
    def misses(self) -> int:
        """How often a chain has been passed by."""
        return int(self.bridge.links.chains["misses"].sum())

    @property
    def failing(self) -> list[Chain]:
        waits = self.bridge.links.chains["wait_steps"]
        return [chain for chain, wait in zip(self.chains, waits, strict=False) if wait]

    def values(self, chain: int) -> list[Floats]:
        """For each of its plugins: the parameters' numbers. A worker follows changes to them."""
        sizes = (len(plugin.parameters) for plugin in self.loaded[chain])
        ends = accumulate(sizes, initial=self._ends[chain])
        return [self._values[start:end] for start, end in pairwise(ends)]

    def close(self) -> None:
        for crew in self._crews:
            crew.worker.close()
        while self._memories:
            self._memories.pop().unlink()

    def start(self, *, live: bool) -> None:
        for crew in self._crews:
            crew.worker.send(self._start_for(crew, live))
        for crew in self._crews:
            self._first_answer(crew)

    def wait_until(self, frame: int) -> None:
        """Offline: until the engine can run up to this frame. No plugin is ever skipped."""
        links = self.bridge.links
        for crew in self._crews:
            for chain in crew.chains:
                needed = frame + CONTROL_FRAMES - links.chains[chain]["delay_frames"]
                deadline = time.monotonic() + LOADING_S
                try:
                    while read_word(links.done, chain) < whole_segments(needed):
                        crew.worker.check()
                        if time.monotonic() > deadline:
                            raise WorkerError(f"it gave no sound for {LOADING_S:g} s")
                        time.sleep(0.0003)
                except WorkerError as error:
                    raise RunError(
                        f"{self._title(crew)}: {error}, {frame / self._rate_hz:.1f} s into the "
                        "render; change its settings, or take it out."
                    ) from None

    @contextmanager
    def supervised(self) -> Iterator[None]:
        """Live: the engine passes a failed chain by. This tells of it, and starts it again."""
        self.start(live=True)
        with ExitStack() as stack:
            for crew in self._crews:
                stack.enter_context(repeating("plugins", partial(self._watch, crew), _WATCH_S))
            try:
                yield
            finally:
                self._is_leaving = True
                for crew in self._crews:  # so that no thread waits for one to load
                    crew.worker.close()

    def _watch(self, crew: _Crew) -> None:
        now, states = time.monotonic(), self.bridge.links.chains[crew.chains]
        try:
            if crew.is_down:
                if now > crew.started_at + crew.pause_s and not self._is_leaving:
                    self._restart(crew)
                return
            crew.worker.check()
            out_s = (
                (states["out_steps"] - states["hold_steps"]).max() * CONTROL_FRAMES / self._rate_hz
            )
            if min(out_s, now - crew.started_at - _GIVE_UP_S) > _GIVE_UP_S:
                raise WorkerError("it hangs, or is too slow")
        except (WorkerError, InputError, OSError) as error:
            crew.worker.close()
            is_new = now - crew.started_at > _HEALTHY_S or not crew.pause_s
            crew.pause_s = 0.25 if is_new else min(2 * crew.pause_s, _LONGEST_PAUSE_S)
            crew.is_down, crew.started_at = True, time.monotonic()
            self._tell(crew, f"{error}; it is {self._fate(crew)} while it restarts.")
            return
        if crew.misses != (misses := int(states["misses"].sum())) and now > crew.told_at + _QUIET_S:
            crew.misses = misses
            self._tell(
                crew,
                f"it was late, and is {self._fate(crew)} until it keeps up; "
                f"if that goes on, try --plugin-buffer {2 * self.transit_frames}.",
            )

    def _restart(self, crew: _Crew) -> None:
        crew.worker = self._hire(crew.chains)
        loaded = crew.worker.answer(0 if self._is_leaving else self._loading_s(crew))
        if loaded != [self.loaded[chain] for chain in crew.chains]:
            raise WorkerError("it is no longer the plugin that the show began with")
        crew.worker.send(self._start_for(crew, live=True))
        crew.worker.answer(LOADING_S)
        crew.is_down, crew.started_at = False, time.monotonic()
        crew.misses = int(self.bridge.links.chains["misses"][crew.chains].sum())
        self._tell(crew, "it runs again.")

    def _tell(self, crew: _Crew, text: str) -> None:
        crew.told_at = time.monotonic()
        if not self._is_leaving:
            _log.warning("%s: %s", self._title(crew), text)

    def _title(self, crew: _Crew) -> str:
        others = f" and {len(crew.chains) - 1} more like it" * (len(crew.chains) > 1)
        return self.chains[crew.chains[0]].title + others

    def _fate(self, crew: _Crew) -> str:
        return " or ".join({"muted" if self.chains[n].mutes else "bypassed" for n in crew.chains})

    def _hire(self, group: list[int]) -> Worker:
        return Worker(Job([self.chains[n] for n in group], self._rate_hz))

    def _loading_s(self, crew: _Crew) -> float:
        chains = (self.chains[n] for n in crew.chains)
        return LOADING_S + sum(chain.channels * len(chain.plugins) for chain in chains)

    def _first_answer(self, crew: _Crew) -> Any:
        try:
            return crew.worker.answer(self._loading_s(crew))
        except WorkerError as error:
            raise RunError(
                f"{self._title(crew)}: does not load: {error}; reinstall it, or take it out."
            ) from None

    def _start_for(self, crew: _Crew, live: bool) -> Start:
        bridge = self.bridge
        places = [
            Place(
                n,
                range(*bridge.first_ports[n : n + 2]),
                range(*self._ends[n : n + 2]),
                bridge.first_frame(n),
            )
            for n in crew.chains
        ]
        values, rings = (memory.name for memory in self._memories)
        return Start((rings, values), bridge.shape, places, live)

    def _allocate(self, size_bytes: int) -> Any:
        if not self.chains:
            return bytearray(size_bytes)
        self._memories.append(Memory(create=True, size=size_bytes))
        return self._memories[-1].buf


def _groups(chains: Sequence[Chain]) -> list[list[int]]:
    groups: dict[object, list[int]] = {}
    for number, chain in enumerate(chains):
        kind = tuple(plugin.path for plugin in chain.plugins)
        groups.setdefault(number if len(chains) <= _OWN_WORKERS else kind, []).append(number)
    return list(groups.values())


def _columns(chains: Sequence[Chain], rig: object) -> list[tuple[int, ...]]:
    """For each chain, the outputs that it is on."""
    result, taken = [], set()
    for chain in chains:
        columns = []
        for name in chain.speakers:
            assert isinstance(rig, Layout)
            try:
                column = speaker_called(rig, name).channel - 1
            except InputError as error:
                raise InputError(f"{chain.place}: {error}") from None
            if column in taken:
                raise InputError(
                    f"{chain.place}: channel {column + 1} has plugins already; list it once."
                )
            taken.add(column)
            columns.append(column)
        result.append(tuple(columns))
    return result
