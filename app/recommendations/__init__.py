"""The committee's recommendations, kept apart from the statistical decisions."""
