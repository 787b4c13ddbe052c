"""The errors that qapbb raises on purpose."""


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause."""
