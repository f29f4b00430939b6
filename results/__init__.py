"""Bills, the results file and what is read from it."""
