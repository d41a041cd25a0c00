"""Zarr arrays whose chunks carry checksums, and whose missing chunks are errors, never zeros."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .errors import DamagedChunkError
from .files import is_url


def _store(url: str) -> Any:
    from zarr.storage import FsspecStore, LocalStore

    return FsspecStore.from_url(url) if is_url(url) else LocalStore(url)


def create(
    checkpoint: str, path: str, shape: tuple[int, ...], chunks: tuple[int, ...], dtype: Any, dims: tuple[str, ...],
    compact: bool = False,
) -> Any:  # fmt: skip
    """Declare an array, and leave any chunks of an earlier attempt in place."""
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec
    from zarr.core.sync import sync

    store = _store(f"{checkpoint}/{path}")
    sync(store.delete("zarr.json"))
    return zarr.create_array(
        store, shape=shape, chunks=tuple(max(size, 1) for size in chunks), dtype=dtype, dimension_names=dims,
        compressors=[ZstdCodec(level=1), Crc32cCodec()] if compact else [Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."}, config={"write_empty_chunks": True},
    )  # fmt: skip


def write_whole(checkpoint: str, path: str, array: np.ndarray, dims: tuple[str, ...]) -> None:
    dtype = str if array.dtype.kind in "UOT" else array.dtype
    create(checkpoint, path, array.shape, array.shape, dtype, dims)[...] = array


def read_whole(checkpoint: str, path: str) -> np.ndarray:
    array = _read(checkpoint, path, ...)
    return np.array(array.tolist(), str) if array.dtype.kind in "OT" else array


@lru_cache(maxsize=64)
def _open(checkpoint: str, path: str) -> Any:
    import zarr
    from zarr.storage import WrapperStore

    class Strict(WrapperStore):
        async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
            found = await self._store.get(key, prototype, byte_range)
            if found is None:
                raise DamagedChunkError(checkpoint, f"{path}/{key}")
            return found

    array = zarr.open_array(Strict(_store(f"{checkpoint}/{path}")), zarr_format=3, mode="r+")
    return array.with_config({"write_empty_chunks": True})


def _read(checkpoint: str, path: str, region: Any, chunk: str = "") -> np.ndarray:
    try:
        return np.asarray(_open(checkpoint, path)[region])
    except ValueError as error:  # how Zarr reports a wrong checksum
        raise DamagedChunkError(checkpoint, f"{path}/{chunk}") from error


@dataclass(frozen=True)
class StoredArray:
    """Traces in a checkpoint: (trace, time), or (offset, ccp, time) with its rows running through each plane."""

    checkpoint: str
    path: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    def run_length(self) -> int:
        return self.chunks[-2]

    def write(self, region: tuple[slice, ...], data: np.ndarray) -> None:
        """Write whole chunks. A chunk has one writer, and writing it again does no harm."""
        shape = [len(range(*span.indices(size))) for span, size in zip(region, self.shape, strict=False)]
        shape += self.shape[len(shape) :]
        data = np.broadcast_to(data, shape) if data.size != math.prod(shape) else data.reshape(shape)
        _open(self.checkpoint, self.path)[region] = data.astype(np.float32, copy=False)

    def read(self, rows: np.ndarray) -> np.ndarray:
        size = self.run_length()
        plane, position = np.divmod(rows, self.shape[-2])
        number, within = np.divmod(position, size)
        edges = [0, *(np.flatnonzero(np.diff(plane) | np.diff(number)) + 1), len(rows)] if len(rows) else []
        data = np.empty((len(rows), self.shape[-1]), np.float32)
        for start, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            lead, first = (int(plane[start]),) * (len(self.shape) - 2), int(number[start])
            name = ".".join(map(str, ("c", *lead, first, 0)))
            chunk = _read(self.checkpoint, self.path, (*lead, slice(first * size, (first + 1) * size)), name)
            np.take(chunk, within[start:stop], axis=0, out=data[start:stop], mode="clip")
        return data
