"""Interlook from Python: replay data with `analyze`, or reach a running service with `Client`.

    history = interlook.analyze(frame_or_path, design)
    trial = interlook.Client(url, token).trial("stroke-2")

Importing this loads nothing heavy. Each part is loaded when it is first used.
"""

from interlook._app import __version__
from interlook.answers import Answer, History, Hypothesis, Look, Receipt, Status
from interlook.client import Client, Trial
from interlook.errors import InterlookError, InterlookWarning
from interlook.replaying import analyze

__all__ = [
    "Answer",
    "Client",
    "History",
    "Hypothesis",
    "InterlookError",
    "InterlookWarning",
    "Look",
    "Receipt",
    "Status",
    "Trial",
    "__version__",
    "analyze",
]
