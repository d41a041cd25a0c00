"""Run both sides in turn, and say how they compare."""

import resource
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Case:
    """One job done both ways. Each side returns the CPU seconds that it took."""

    name: str
    programs: Sequence[str]
    ours: Callable[[], float]
    peer: Callable[[], float]
    agreement: Callable[[], float]  # the correlation of the two outputs
    least_agreement: float
    goal: float  # the peer's time over ours


def own_cpu(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def children_cpu(work: Callable[[], object]) -> float:
    """User and system time of the processes that `work` starts and waits for, and of those that they wait for."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    work()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def pipe(commands: Sequence[str], source: Path, target: Path) -> None:
    """`a < source | b > target`, in the target's folder. Arguments hold no spaces."""
    with source.open("rb") as first, target.open("wb") as last, target.with_suffix(".log").open("w+") as log:
        running: list[subprocess.Popen[bytes]] = []
        for index, command in enumerate(commands):
            feed = running[-1].stdout if running else first
            drain = last if index == len(commands) - 1 else subprocess.PIPE
            running.append(subprocess.Popen(command.split(), stdin=feed, stdout=drain, stderr=log, cwd=target.parent))
            if feed is not first and feed is not None:
                feed.close()
        if any([process.wait() for process in running]):  # noqa: C419 (every one must be waited for)
            log.seek(0)
            raise RuntimeError(f"{' | '.join(commands)} failed: {log.read()[-500:]}")


def correlation(ours: np.ndarray, peer: np.ndarray) -> float:
    """Over up to 2,000 traces, evenly spread."""
    if ours.shape != peer.shape:
        raise ValueError(f"the outputs differ in shape: ours {ours.shape}, the peer's {peer.shape}")
    a, b = (np.asarray(side[:: len(side) // 2000 + 1], float).ravel() for side in (ours, peer))
    return float(a @ b / np.sqrt((a @ a) * (b @ b)))


HEADING = f"{'case':<13}{'ours, s':>9}{'peer, s':>9}{'ratio':>8}{'range':>15}{'goal':>6}{'agreement':>11}"


def compare(case: Case, rounds: int, with_peer: bool) -> tuple[str, bool]:
    """A row under `HEADING`, of medians over the rounds, and whether the outputs agree."""
    if not with_peer:
        return f"{case.name:<13}{statistics.median(case.ours() for _ in range(rounds)):9.3f}{'-':>9}", True
    ours, peer = np.array([(case.ours(), case.peer()) for _ in range(rounds)]).T
    ratios, agreement = peer / ours, case.agreement()
    agrees = agreement >= case.least_agreement
    verdict = "OUTPUTS DIFFER" if not agrees else "short of the goal" if np.median(ratios) < case.goal else ""
    spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
    row = f"{case.name:<13}{np.median(ours):9.3f}{np.median(peer):9.3f}{np.median(ratios):8.1f}{spread:>15}"
    return f"{row}{case.goal:6g}{agreement:11.4f}  {verdict}".rstrip(), agrees
