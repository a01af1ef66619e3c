"""Errors that are shown to users as one message, never as a traceback."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and what would work.

    Code that catches one reads its fields, and never its text.
    """

    def __init__(self, problem: object = "", *, file: str = "", key: str = "", option: str = "") -> None:
        self.problem = str(problem)
        """What is wrong and what would work, without saying where."""
        self.file = file
        """The file that holds the mistake."""
        self.key = key
        """Where in that file, from the outside in, such as "[search]: f"."""
        self.option = option
        """The option that would settle it, by its Python name, such as "data_rows"."""
        super().__init__(str(self))

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)


class RunError(RuntimeError):
    """A run had to stop for a reason outside the study, such as a full disk. It can be resumed."""
