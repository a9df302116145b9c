"""The scores: predictions of each trait that are made once, and enter Q."""
