"""What runs in which order, on Prefect. Importing this package starts nothing and imports no Prefect."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .campaign import run_campaign
    from .line import Outcome, run_survey

__all__ = ["Outcome", "run_campaign", "run_survey"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".campaign" if name == "run_campaign" else ".line", __name__), name)
