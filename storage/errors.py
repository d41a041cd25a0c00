"""The errors that callers tell apart."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure; commands exit with 2 and never retry."""


class DamagedChunkError(RuntimeError):
    """A chunk of a checkpoint is missing or fails its checksum."""

    def __init__(self, checkpoint: str, chunk: str) -> None:
        super().__init__(checkpoint, chunk)
        self.checkpoint, self.chunk = checkpoint, chunk

    def __str__(self) -> str:
        return f"checkpoint {self.checkpoint}: {self.chunk} is missing or fails its checksum"


class WaitingError(RuntimeError):
    """A stage waits for files from an outside program. The message says what to bring back."""
