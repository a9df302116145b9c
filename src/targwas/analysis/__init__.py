"""Census, support and fit of an analysis, the readable path, and the rows of results."""
