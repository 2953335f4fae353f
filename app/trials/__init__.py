"""Trials, their designs, and their open status."""
