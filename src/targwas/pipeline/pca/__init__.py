"""The stage that chooses variants and computes principal components."""
