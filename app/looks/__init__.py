"""Looks on record."""
