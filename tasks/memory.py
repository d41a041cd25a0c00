"""Keeps a long run's memory close to what it uses, with the GNU C library. Elsewhere it does nothing."""

import ctypes
import gc

_M_ARENA_MAX = -8


def _c_library(function: str, *arguments: int) -> None:
    if call := getattr(ctypes.CDLL(None), function, None):
        call(*arguments)


def prepare_process() -> None:
    """For a process of ccpflow's own, before it imports the libraries or starts a thread."""
    _c_library("mallopt", _M_ARENA_MAX, 1)  # else each flow's thread keeps a heap of its own
    gc.set_threshold(50_000)  # imports make a million objects that all stay


def give_back() -> None:
    """Return freed memory to the system."""
    _c_library("malloc_trim", 0)
