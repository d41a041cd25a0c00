"""The store: a Zarr group of checkpoints, addressed by path or URL. docs/store.md gives the format."""

from __future__ import annotations

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import arrays
from .errors import InputError
from .files import filesystem, is_url, replacing

FORMAT_VERSION = 1


def get(url: str) -> bytes | None:
    try:
        if is_url(url):
            system, path = filesystem(url)
            return system.cat_file(path)
        return Path(url).read_bytes()
    except FileNotFoundError:
        return None


def put(url: str, content: bytes) -> None:
    with replacing(url) as file:
        file.write(content)


def remove(url: str) -> None:
    if is_url(url):
        system, path = filesystem(url)
        if system.exists(path):
            system.rm(path, recursive=True)
    else:
        shutil.rmtree(url, ignore_errors=True)


def _write_group(url: str, attributes: dict[str, Any]) -> None:
    put(f"{url}/zarr.json", json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}).encode())


def _read_group(url: str) -> dict[str, Any] | None:
    content = get(f"{url}/zarr.json")
    return None if content is None else json.loads(content)["attributes"]


@dataclass(frozen=True)
class Checkpoint:
    """The results of one stage. Its own group's metadata is written last, and is its seal."""

    url: str

    def record(self) -> dict[str, Any] | None:
        """What the seal says; None until there is one."""
        return _read_group(self.url)

    def seal(self, record: dict[str, Any], small: dict[str, tuple[np.ndarray, tuple[str, ...]]]) -> None:
        for path, (array, dims) in small.items():
            arrays.write_whole(self.url, path, array, dims)
        for group in {parent for path in small for parent in Path(path).parents[:-1]}:
            _write_group(f"{self.url}/{group.as_posix()}", {})
        _write_group(self.url, record)
        remove(f"{self.url}/work")

    def array(self, path: str) -> np.ndarray:
        return arrays.read_whole(self.url, path)

    def read_work(self, name: str) -> bytes | None:
        return get(f"{self.url}/work/{name}")

    def write_work(self, name: str, content: bytes) -> None:
        put(f"{self.url}/work/{name}", content)


@dataclass(frozen=True)
class Store:
    url: str

    def prepare(self) -> None:
        """Create the store, or check that this version can read it."""
        attributes = _read_group(self.url)
        if attributes is None:
            _write_group(self.url, {"ccpflow_format": FORMAT_VERSION})
        elif attributes.get("ccpflow_format") != FORMAT_VERSION:
            raise InputError(
                f"{self.url}: store format {attributes.get('ccpflow_format')}, and this ccpflow reads format "
                f"{FORMAT_VERSION}. Upgrade ccpflow, or choose another --out folder."
            )

    def checkpoint(self, name: str) -> Checkpoint:
        return Checkpoint(f"{self.url}/{name}")
