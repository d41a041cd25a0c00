"""Commands: parse, call a flow, print."""

from .app import main

__all__ = ["main"]
