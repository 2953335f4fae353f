"""Interlook: group sequential monitoring of multi-centre randomized trials."""

__version__ = "0.1.0"
