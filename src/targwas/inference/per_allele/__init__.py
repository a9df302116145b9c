"""The calibrated test and interval of the per-allele effect."""
