"""Read the data files that people have."""
