"""The per-allele effect of blocks of variants on many outcomes, from sums over people."""
