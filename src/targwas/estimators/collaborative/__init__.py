"""Collaborative TMLE: which candidate confounders Q takes, and which of them g does."""
