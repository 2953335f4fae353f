"""Simulated trials, to check a design before it runs and the method before it is trusted."""
