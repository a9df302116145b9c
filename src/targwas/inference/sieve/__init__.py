"""The sieve plateau correction for relatedness."""
