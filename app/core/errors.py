"""Refusals that belong to the service rather than to the statistics."""

from ..monitoring.errors import Refusal


class Unauthenticated(Refusal):
    """There is no valid token or session."""


class Forbidden(Refusal):
    """The caller's role does not allow this."""


class NotFound(Refusal):
    """The path names nothing."""


class TooManyAttempts(Refusal):
    """The caller's address has failed to sign in too often."""
