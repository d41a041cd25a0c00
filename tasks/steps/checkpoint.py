from ...storage.model import Traces
from ..step import Filter


class Keep(Filter):
    """Run the pending filters in one pass and store the traces, so that later steps need not run them again."""

    name = "checkpoint"

    def apply(self, traces: Traces, design: None) -> Traces:
        return traces
