"""Covariates that are computed, and not read from the traits. Each has a provider."""
