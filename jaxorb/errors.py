"""The errors and the warning that jaxorb raises on purpose."""


class InputError(ValueError):
    """An argument, a scenario or a file cannot be right. The message names the place and the fix."""


class ComputationError(RuntimeError):
    """The input was well formed, but the computation did not reach an answer."""


class AccuracyWarning(UserWarning):
    """A result was computed, but from data that does not cover the request."""
