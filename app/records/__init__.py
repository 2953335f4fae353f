"""Append-only versions of randomizations and outcomes."""
