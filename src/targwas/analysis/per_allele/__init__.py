"""The per-allele effect of one variant on one outcome, and its rows."""
