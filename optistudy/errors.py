"""Errors that are shown to users as one message, never as a traceback."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and what would work."""


class RunError(RuntimeError):
    """A run had to stop for a reason outside the study, such as a full disk. It can be resumed."""
