"""The errors that a user can cause."""


class InputError(ValueError):
    """Something that the user wrote is wrong. `field` is its path, as `body.constraints[1].A`."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message, field)
        self.message, self.field = message, field

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class BodyError(InputError):
    """A body is malformed, empty or unbounded."""


class ObjectiveError(ValueError):
    """An objective answered with something that is not a value, or has no value anywhere."""
