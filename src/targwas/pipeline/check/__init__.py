"""`targwas check`: faults and costs, found before a run."""
