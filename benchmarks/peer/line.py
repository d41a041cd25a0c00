"""The benchmark's input: a split-spread line of hyperbolas in noise, and a plane of diffractions."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ccpflow.storage import segy

CHANNELS, SAMPLES, INTERVAL, STATION = 200, 1501, 0.002, 20.0
TIME = np.arange(SAMPLES) * INTERVAL
OFFSETS = STATION * (np.arange(CHANNELS) - CHANNELS / 2 + 0.5)
VELOCITY = 1500 + 500 * TIME  # RMS, m/s
BINS, BIN = 400, STATION / 2
SU_TRACE = [("header", "V240"), ("samples", "<f4", SAMPLES)]


def ricker(time: np.ndarray) -> np.ndarray:
    squared = np.minimum((np.pi * 25 * time) ** 2, 40)
    return ((1 - 2 * squared) * np.exp(-squared)).astype(np.float32)


def shots(count: int) -> Iterator[np.ndarray]:
    """Thirteen reflections from flat layers, and fresh noise in each shot."""
    arrivals = [np.hypot(t0, OFFSETS / np.interp(t0, TIME, VELOCITY)) for t0 in np.linspace(0.3, 2.7, 13)]
    clean = sum(ricker(TIME - arrival[:, None]) for arrival in arrivals)
    rng = np.random.default_rng(1)
    for _ in range(count):
        yield clean + np.float32(0.1) * rng.standard_normal((CHANNELS, SAMPLES), np.float32)


def shot_headers(count: int) -> dict[str, np.ndarray]:
    shot, channel = np.divmod(np.arange(count * CHANNELS), CHANNELS)
    source = 10_000 + STATION * shot
    return {
        "record": shot + 1,
        "channel": channel + 1,
        "cdp": 2 * shot + channel + 1,
        "offset": OFFSETS[channel],
        "source_x": source,
        "receiver_x": source + OFFSETS[channel],
    }


def write_shots(path: Path, count: int) -> None:
    segy.write_traces(path, shots(count), shot_headers(count), INTERVAL, su=True)


def write_ibm_shots(path: Path, count: int) -> None:
    """As field files come. ccpflow writes only IEEE samples, so they are converted in place."""
    segy.write_traces(path, shots(count), shot_headers(count), INTERVAL)
    for shot in np.memmap(path, ">u4", "r+", offset=3600).reshape(count, CHANNELS, -1):
        fraction, exponent = np.frexp(shot[:, 60:].view(">f4"))
        hexponent = -(-exponent // 4)
        digits = np.ldexp(np.abs(fraction), 24 + exponent - 4 * hexponent).astype(np.uint32)
        shot[:, 60:] = (fraction < 0).astype(np.uint32) << 31 | (hexponent + 64).astype(np.uint32) << 24 | digits
    np.memmap(path, ">u2", "r+", offset=3224, shape=1)[0] = 1


def write_gathers(path: Path, count: int) -> None:
    """Midpoint gathers of 100 traces."""
    gather, trace = np.divmod(np.arange(count * 100), 100)
    blocks = (shot[index % 2 :: 2] for index, shot in enumerate(shots(count)))
    segy.write_traces(path, blocks, {"cdp": gather + 1, "offset": OFFSETS[2 * trace + gather % 2]}, INTERVAL, su=True)


def plane(offset: float, velocity: np.ndarray = VELOCITY) -> np.ndarray:
    """Three flat reflectors and six diffractors, recorded at one offset."""
    x = BIN * np.arange(BINS)[:, None]
    events = [(t0, x) for t0 in (1.0, 1.7, 2.4)]
    events += [(t0, at) for t0 in (1.2, 1.9) for at in (1500, 2000, 2500)]
    section = np.zeros((BINS, SAMPLES), np.float32)
    for t0, at in events:
        v = np.interp(t0, TIME, velocity)
        legs = sum(np.hypot(t0 / 2, (x - at + side * offset / 2) / v) for side in (-1, 1))
        section += ricker(TIME - legs) * np.exp(-(((x - at) / (0.2 * v * t0)) ** 2))
    return section


def write_plane(path: Path, section: np.ndarray, offset: float = 0.0) -> None:
    segy.write_traces(path, [section], {"cdp": np.arange(BINS) + 1, "offset": offset}, INTERVAL, su=True)


def read_su(path: Path) -> np.ndarray:
    """The samples of an SU file, mapped rather than loaded."""
    samples = int(np.fromfile(path, "<u2", 1, offset=114)[0])
    return np.memmap(path, "<f4", "r").reshape(-1, 60 + samples)[:, 60:]
