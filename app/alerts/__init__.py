"""Subscriptions, the queue of alerts, and their delivery."""
