"""Genotype files: one protocol for their readers, and a registry of formats."""
