"""Errors that the command line shows as a message, without a traceback."""


class FailedError(Exception):
    """The input was fine, but the work could not be done. Exit status 1."""
