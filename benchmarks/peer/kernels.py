"""Each kernel against its Seismic Unix program. Both sides read an SU file and write their result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import line
import numpy as np
from ccpflow.seismic import decon, fk, fx, phase_shift
from line import BIN, BINS, CHANNELS, INTERVAL, STATION, TIME, VELOCITY
from timing import Case, children_cpu, correlation, own_cpu, pipe

Process = Callable[[np.ndarray], np.ndarray]


def stream(source: Path, target: Path, block: int, process: Process) -> None:
    """Pass the file through `process`, `block` traces at a time, keeping the headers."""
    with source.open("rb") as given, target.open("wb") as made:
        while (traces := np.fromfile(given, line.SU_TRACE, block)).size:
            traces["samples"] = process(traces["samples"])
            traces.tofile(made)


def trace_case(
    name: str, source: Path, block: int, process: Process, command: str, least_agreement: float, goal: float
) -> Case:
    """A process that gives a trace for each trace. One block is run first, to load the compiled code."""
    ours, peer = source.with_name("ours.su"), source.with_name("peer.su")
    process(np.fromfile(source, line.SU_TRACE, block)["samples"])
    return Case(
        name,
        [command.split()[0]],
        lambda: own_cpu(lambda: stream(source, ours, block, process)),
        lambda: children_cpu(lambda: pipe([command], source, peer)),
        lambda: correlation(line.read_su(ours), line.read_su(peer)),
        least_agreement,
        goal,
    )


def shot_file(folder: Path, shots: int) -> Path:
    if not (folder / "shots.su").exists():
        line.write_shots(folder / "shots.su", shots)
    return folder / "shots.su"


def spiking_decon(folder: Path, shots: int) -> Case:
    process = partial(decon.spiking, lags=50, prewhitening=0.001)
    command = "supef minlag=0.002 maxlag=0.1 pnoise=0.001"
    return trace_case("decon", shot_file(folder, shots), CHANNELS, process, command, 0.999, 5)


def fan_filter(folder: Path, shots: int) -> Case:
    """sudipfilt takes one shot a run, so it is given each as a file of its own, cut beforehand."""
    source = shot_file(folder, shots)
    command = "sudipfilt dx=20 slopes=-0.001,-0.0007,0.0007,0.001 amps=0,1,1,0"

    def process(traces: np.ndarray) -> np.ndarray:
        return traces - fk.steep_events(traces, INTERVAL, line.OFFSETS, STATION, (0.0007, 0.001))

    def peer() -> float:
        seconds = 0.0
        with (folder / "peer.su").open("wb") as joined:
            for shot in np.memmap(source, line.SU_TRACE, "r").reshape(-1, CHANNELS):
                shot.tofile(folder / "shot.su")
                seconds += children_cpu(lambda: pipe([command], folder / "shot.su", folder / "filtered.su"))
                joined.write((folder / "filtered.su").read_bytes())
        return seconds

    return replace(trace_case("f-k", source, CHANNELS, process, command, 0.99, 2), peer=peer)


def fx_decon(folder: Path, shots: int) -> Case:
    noise = np.random.default_rng(2).normal(0, 0.1, (BINS, TIME.size))
    line.write_plane(folder / "noisy.su", line.plane(0) + noise)
    process = partial(fx.fx_decon, interval=INTERVAL, high=80, window=0.5, traces=40, length=4)
    command = "sufxdecon fmin=1 fmax=80 twlen=0.5 ntrw=40 ntrf=4"
    return trace_case("FX decon", folder / "noisy.su", BINS, process, command, 0.9, 2)


def phase_shift_migration(folder: Path, shots: int) -> Case:
    line.write_plane(folder / "stack.su", line.plane(0, np.sqrt(np.cumsum(VELOCITY**2) / np.arange(1, TIME.size + 1))))
    process = partial(phase_shift.migrate, dt=INTERVAL, spacing=BIN, velocity=VELOCITY, highest=80, pad=0)
    command = "sumigps dx=10 tmig=0,3 vmig=1500,3000 nxpad=0 ffil=0,0,60,80"
    return trace_case("phase shift", folder / "stack.su", BINS, process, command, 0.95, 3)


CASES = {
    "decon": spiking_decon,
    "fk": fan_filter,
    "fx": fx_decon,
    "phase-shift": phase_shift_migration,
}
