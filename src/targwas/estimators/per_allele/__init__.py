"""The per-allele effect: the slope of a partially linear, or partially logistic, model."""
