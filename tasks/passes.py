"""The passes of one stage over its chunks, each chunk recorded as it finishes."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..storage import arrays, values
from ..storage.store import Checkpoint

CHUNK_BYTES = 8 << 20


class Executor(Protocol):
    chunk_bytes: int

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """The results in order, with few enough tasks in flight that they do not pile up."""
        ...


class InProcess:
    """Runs the chunks one after another, in this process."""

    chunk_bytes = CHUNK_BYTES

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        return map(function, items)


@dataclass
class Passes:
    """A step is repeatable, so after an interruption it is run again from the top and finds its chunks done."""

    checkpoint: Checkpoint
    executor: Executor
    progress: Callable[[int, int], None] = lambda done, total: None
    computed: int = 0
    reused: int = 0
    coordinates: dict[str, tuple[np.ndarray, tuple[str, ...]]] = field(default_factory=dict)
    _count: int = 0
    _arrays: int = 0
    _chunk_bytes: int = 0

    @property
    def chunk_bytes(self) -> int:
        """Recorded at the first attempt, so that other workers can finish the same chunks."""
        if not self._chunk_bytes:
            recorded = self.checkpoint.read_work("chunking.json")
            self._chunk_bytes = json.loads(recorded)["bytes"] if recorded else self.executor.chunk_bytes
            if not recorded:
                self.checkpoint.write_work("chunking.json", json.dumps({"bytes": self._chunk_bytes}).encode())
        return self._chunk_bytes

    def run(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> Iterator[Any]:
        self._count += 1
        names = [f"{self._count}-{index}.npz" for index in range(len(parts))]
        return self._results(function, parts, names)

    def _results(self, function: Callable[[Any], Any], parts: Sequence[Any], names: list[str]) -> Iterator[Any]:
        done = {name for name in names if self.checkpoint.read_work(name) is not None}
        todo = [(name, part) for name, part in zip(names, parts, strict=True) if name not in done]
        total = self.computed + self.reused + len(names)
        fresh = self.executor.map(partial(_run_chunk, function, self.checkpoint), todo)
        for name in names:
            packed = self.checkpoint.read_work(name) if name in done else next(fresh)
            self.reused += name in done
            self.computed += name not in done
            self.progress(self.computed + self.reused, total)
            yield values.loads(packed or b"")

    def array(
        self, name: str, shape: tuple[int, ...], chunks: tuple[int, ...], axes: dict[str, Any], compact: bool = False
    ) -> arrays.StoredArray:
        """Declare an array of traces for the workers to fill; `axes` are its dimensions and their coordinates."""
        self._arrays += 1
        group = f"{name}_{self._arrays}"
        chunks = tuple(map(min, chunks, shape))
        arrays.create(self.checkpoint.url, f"{group}/data", shape, chunks, np.float32, tuple(axes), compact)
        self.coordinates |= {f"{group}/{dim}": (at, (dim,)) for dim, at in axes.items() if at is not None}
        return arrays.StoredArray(self.checkpoint.url, f"{group}/data", shape, chunks)


def _run_chunk(function: Callable[[Any], Any], checkpoint: Checkpoint, chunk: tuple[str, Any]) -> bytes:
    name, part = chunk
    packed = values.dumps(function(part))
    checkpoint.write_work(name, packed)
    return packed
