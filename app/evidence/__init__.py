"""Verifying, exporting and restoring a trial."""
