"""The one kind of error that is shown to users as it is."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the cure."""
