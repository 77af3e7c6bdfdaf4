"""The two failures that a user can mend, and so sees without a traceback."""

RESUME = "The same command resumes from the work that is saved."


class InputError(ValueError):
    """Bad input. ``faults`` holds one sentence for each thing that is wrong."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class RunError(RuntimeError):
    """Good input that could not be carried through: a dead worker, say, or a full disk."""
