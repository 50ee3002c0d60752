"""The two ways in which a theory declines to give a result."""

from abm import InputError


class Unsupported(InputError):
    """This theory cannot take this scenario. The message names the cause and the alternatives."""


class SolveError(RuntimeError):
    """The solve went wrong, so there is no result. The message says how."""
