"""Hashes of the input files' contents, remembered until a file may have changed."""

from __future__ import annotations

import json
import os
from pathlib import Path

import xxhash

from ..storage import files

BLOCK = 4 << 20


class Digests:
    def __init__(self, memory: Path) -> None:
        self.memory = memory
        self.known = json.loads(memory.read_text()) if memory.exists() else {}

    def __call__(self, location: str) -> str:
        size = files.size_of(location)
        status = os.stat(location)
        # Change time and inode cannot be put back by a program that restores the size and modification time.
        stamp = [size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        if self.known.get(location, {}).get("stamp") != stamp:
            digest = xxhash.xxh3_128()
            with files.open_ranges(location) as read:
                for start in range(0, size, BLOCK):
                    digest.update(read(start, min(BLOCK, size - start)))
            self.known[location] = {"stamp": stamp, "digest": digest.hexdigest()}
        return self.known[location]["digest"]

    def save(self) -> None:
        with files.replacing(self.memory) as file:
            file.write(json.dumps(self.known).encode())
