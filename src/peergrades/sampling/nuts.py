"""nutpie's NUTS on a compiled model, with chains that wait and can be asked to go on."""

import itertools
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import joblib
import numpy as np
import nutpie
import xarray as xr
from rich.console import Console
from rich.progress import Progress

from peergrades.sampling.compiled import Compiled
from peergrades.sampling.density import Density
from peergrades.sampling.native import for_nutpie
from peergrades.sampling.retry import Settings
from peergrades.sampling.store import Store, plain_statistics


class Chain:
    """One chain in a background thread. It stops at a set draw, so a seed gives one result."""

    def __init__(self, start: Callable[..., Any], keep: Callable[..., None], tune: int) -> None:
        self.start, self.keep, self.draw, self.limit = start, keep, -tune, -tune
        self.sampler: Any = None
        self.closed, self.wake = False, threading.Condition()

    def record(self, point: np.ndarray) -> None:
        """nutpie calls this with each draw, warm-up included."""
        with self.wake:
            self.waiting = self.draw == self.limit
            self.wake.wait_for(lambda: self.draw < self.limit or self.closed)
        if self.draw >= 0 and not self.closed:
            self.keep(self.draw, point)
        self.draw += 1

    def allow(self, limit: int) -> None:
        if limit > self.limit:
            with self.wake:
                self.limit, self.waiting = limit, False
                self.wake.notify()
            self.sampler = self.sampler or self.start(self)
        with suppress(TimeoutError):
            self.sampler.wait(timeout=0.001)  # raises whatever stopped it
            raise RuntimeError("The sampler stopped before it had made its draws.")

    def reached(self, limit: int) -> bool:
        return self.limit == limit and self.waiting

    def statistics(self, draws: int) -> xr.Dataset:
        stats = self.sampler.inspect()["sample_stats"].to_dataset()
        return plain_statistics(stats.isel(draw=slice(draws)))

    def close(self) -> None:
        with self.wake:
            self.closed = True
            self.wake.notify()
        if self.sampler is not None:
            self.sampler.cancel()
        del self.sampler, self.start, self.keep  # a cycle would keep its threads and draws alive


class Nuts:
    """Call it with settings to get draws. If only `draws` has grown, the same chains go on."""

    def __init__(
        self, compiled: Compiled, starts: dict, more: int, mindepth: int, rng: np.random.Generator
    ) -> None:
        self.compiled, self.more, self.mindepth, self.rng = compiled, more, mindepth, rng
        self.centre = compiled.flatten({name: start[0] for name, start in starts.items()}, 0)
        self.reach = compiled.flatten({name: start[1] for name, start in starts.items()}, 1)
        self.chains: list[Chain] = []
        self.seconds = 0.0
        for_nutpie(compiled.density, 0, np.zeros, print)  # a changed nutpie must fail now

    def __call__(self, settings: Settings) -> xr.DataTree:
        started = time.perf_counter()
        if not self.chains or settings.target_accept != self.settings.target_accept:
            self._begin(settings)
        self.store.make_room(settings.draws)
        self._run(settings)
        stats = xr.concat([chain.statistics(settings.draws) for chain in self.chains], "chain")
        self.seconds += time.perf_counter() - started
        stats = stats.assign_coords(chain=range(settings.chains))
        stats.attrs = {"sampling_time": self.seconds, "inference_library": "nutpie"}
        return self.store.tree(settings.draws, stats)

    def close(self) -> None:
        while self.chains:
            self.chains.pop().close()

    def _begin(self, settings: Settings) -> None:
        self.close()
        self.settings, compiled = settings, self.compiled
        self.store = store = Store(compiled, settings.chains, settings.most_draws, self.more)

        def initial_point(seed: int | None) -> np.ndarray:
            return self.centre + self.reach * np.random.default_rng(seed).uniform(-1, 1, size)

        def start(density: Density, chain: Chain) -> Any:
            return nutpie.sample(
                for_nutpie(density, size, initial_point, chain.record),
                draws=settings.most_draws + 1,  # a chain waits inside the draw after its last
                tune=settings.tune,
                chains=1,
                target_accept=settings.target_accept,
                mindepth=self.mindepth,
                seed=int(self.rng.integers(2**62)),
                save_warmup=False,
                progress_bar=False,
                blocking=False,
            )

        def new_chain(k: int) -> Chain:
            density = cast(Density, compiled.density).copy()
            return Chain(
                partial(start, density),
                lambda draw, point: store.put(k, draw, density(point)[1]),
                settings.tune,
            )

        size = len(self.centre)
        self.chains = [new_chain(k) for k in range(settings.chains)]

    def _run(self, settings: Settings) -> None:
        cores, console = joblib.cpu_count(), Console()  # joblib knows a container's quota
        shown = settings.progressbar and (console.is_terminal or console.is_jupyter)
        with Progress(
            console=console, auto_refresh=False, transient=True, disable=not shown
        ) as bar:
            task = bar.add_task(
                "Sampling", total=settings.chains * (settings.tune + settings.draws)
            )
            for tick in itertools.count():
                behind = [chain for chain in self.chains if not chain.reached(settings.draws)]
                if not behind:
                    break
                for chain in behind[:cores]:
                    chain.allow(settings.draws)
                if tick % 100 == 0:  # once a second: frequent updates can swamp a notebook
                    done = sum(settings.tune + chain.draw for chain in self.chains)
                    bar.update(task, completed=done, refresh=True)
                time.sleep(0.01)
