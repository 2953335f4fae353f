"""The installed copy, checked against published and reference values."""
