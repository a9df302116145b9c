"""What we change in how Snakemake and its plugins start jobs."""
