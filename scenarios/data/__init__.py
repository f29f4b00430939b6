"""Profiles of the built-in cases."""
