"""Optimisation: the scheduling problem, ADMM with its kernel, and the central reference."""
