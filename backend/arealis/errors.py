"""Errors whose messages are written for the analyst."""


class InputError(ValueError):
    """The files or the spec cannot be used. The message names the cause and the fix."""


class UnavailableError(InputError):
    """This fit has no such result. The message says why."""


class NotReadyError(InputError):
    """The fit is still working this result out. It is no UnavailableError, so nothing can take it for "none"."""
