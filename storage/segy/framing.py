"""Where the traces of a file lie: of the readings that its headers allow, the one that fits its bytes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..files import RangeReader


@dataclass(frozen=True)
class Framing:
    """One reading of a file. Offsets and sizes are in bytes."""

    order: str  # ">" or "<"
    start: int
    stop: int
    header_bytes: int
    sample_bytes: int
    samples: int
    edges: np.ndarray | None = None  # the offsets of traces that differ in length, and of their end

    @property
    def record_bytes(self) -> int:
        return self.header_bytes + self.samples * self.sample_bytes

    @property
    def traces(self) -> int:
        return (self.stop - self.start) // self.record_bytes if self.edges is None else self.edges.size - 1

    @property
    def leftover(self) -> int:
        return (self.stop - self.start) % self.record_bytes if self.edges is None else self.stop - int(self.edges[-1])


def choose(read: RangeReader, readings: Sequence[Framing], *, trusted: bool = True) -> Framing | None:
    """Return the reading that fits, which may leave a part of a trace over; None if that cannot be settled.

    `readings` come in order of preference. A reading is borne out if the sample count and interval words recur at
    its stride. Unless `trusted` (by a valid file header), nothing less will do.
    """
    readings = [r for r in readings if 0 < r.samples <= limits.SAMPLES and r.stop - r.start >= r.header_bytes]
    words = [_recurring_words(read, reading) for reading in readings]
    steady = [r for r, word in zip(readings, words, strict=True) if word is not None]
    proven = [r for r, word in zip(readings, words, strict=True) if word and any(word) and _headers(r) > 1]
    # A reading that merely divides the file loses to one whose headers recur, even if that one ends in a cut.
    for group in (proven, [] if proven and _headers(proven[0]) > 2 else steady):
        if whole := [r for r in group if r.leftover == 0]:
            # A stride of several traces fits as well as the true one.
            same = [r for r in whole if r.start == whole[0].start and whole[0].record_bytes % r.record_bytes == 0]
            return min(same, key=lambda r: r.record_bytes)
    if proven:
        return proven[0]
    if readings and (uneven := _walk(read, readings[0])):
        return uneven
    if not trusted or not readings:
        return None
    whole = [r for r in readings if r.leftover == 0] or readings
    return whole[0] if len({r.samples for r in whole}) == 1 else None


def _headers(reading: Framing) -> int:
    """Count the whole trace headers, with that of a trace that is cut off."""
    return reading.traces + (reading.leftover >= reading.header_bytes)


def _recurring_words(read: RangeReader, reading: Framing) -> bytes | None:
    """Return bytes 115 to 118 if they are the same in a few traces across the file."""
    last = _headers(reading) - 1
    traces = sorted({0, min(1, last), min(2, last), last // 2, last})
    found = {read(reading.start + trace * reading.record_bytes + 114, 4) for trace in traces}
    return found.pop() if len(found) == 1 else None


def _walk(read: RangeReader, like: Framing) -> Framing | None:
    """Follow each trace's own sample count through the file, as rev 1 allows."""
    edges, longest, interval = [like.start], 0, read(like.start + 116, 2)
    while edges[-1] + like.header_bytes <= like.stop:
        words = read(edges[-1] + 114, 4)
        samples = int.from_bytes(words[:2], "big" if like.order == ">" else "little")
        if samples == 0 or words[2:] != interval or len(edges) > limits.TRACES:
            return None
        longest = max(longest, samples)
        edges.append(edges[-1] + like.header_bytes + samples * like.sample_bytes)
    if edges[-1] > like.stop:
        edges.pop()
    if edges[-1] != like.stop and len(edges) < 4:  # too few steps to show that the file is merely cut off
        return None
    return Framing(like.order, like.start, like.stop, like.header_bytes, like.sample_bytes, longest, np.array(edges))
