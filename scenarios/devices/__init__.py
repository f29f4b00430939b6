"""One file for each kind of device: its keys in a study, and its limits and costs over a day."""
