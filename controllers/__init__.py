"""Policies that turn observations into set points."""
