"""SEG-Y (rev 0 to 2.1) and SU: read by trace range, and written block by block."""

from .opening import open_traces
from .reader import TraceFile
from .words import TRACE_WORDS, Word
from .writer import write_section, write_traces

__all__ = ["TRACE_WORDS", "TraceFile", "Word", "open_traces", "write_section", "write_traces"]
