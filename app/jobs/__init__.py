"""The Python function behind each command, one to a file."""
