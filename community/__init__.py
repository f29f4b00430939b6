"""Frozen descriptions of a community, and their physics."""
