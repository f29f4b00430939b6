"""The most that a study may ask for. Each limit is far above real use, and is checked before the work."""

MAX_FILE_BYTES = 4 * 2**30
MAX_WORKBOOK_BYTES = 2**30
"""Unpacked."""
MAX_DOCUMENT_BYTES = 256 * 2**20
"""Study files and network files."""
MAX_COLUMNS = 50_000
MAX_CELLS = 500_000_000
MAX_MEMBERS = 10_000
MAX_BRANCHES = 100_000
MAX_DAYS = 3660
MAX_MEMBER_STEPS = 200_000_000
