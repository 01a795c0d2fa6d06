"""Studies too long for a chapter. Each writes a small table to data/results/."""
