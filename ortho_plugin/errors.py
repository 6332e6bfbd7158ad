"""The engine's exceptions."""


class OrthoError(Exception):
    """Bad input or a failed read or write. The message names the file and the cause, for the user to act on."""


class Cancelled(OrthoError):
    """The user stopped the run."""

    def __init__(self, message: str = "Cancelled. Nothing was written.") -> None:
        super().__init__(message)
