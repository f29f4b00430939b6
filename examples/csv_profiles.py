"""A third-party simulator, mosaik-csv, gives the world its loads, sun and prices.

pip install mosaik-csv
python examples/csv_profiles.py

Each column of the file is an attribute: `anna.load_kw` for a member, and `buy_price` for all. The study names
the same file, so our own profiles simulator gives the day to compare with.
"""

from pathlib import Path

import lecosim

STUDY = Path(__file__).with_name("two-homes.toml")
DAY = STUDY.with_name("two-homes-day.csv")

if __name__ == "__main__":
    profiles = {"python": "mosaik_csv:CSV", "params": {"datafile": DAY, "sim_start": "2024-06-03 00:00"}}
    theirs = lecosim.run(STUDY, simulators={"profiles": profiles})
    ours = lecosim.run(STUDY)
    print(f"From mosaik-csv:   {theirs.cost!r} ({theirs.file})")
    print(f"From our profiles: {ours.cost!r} ({ours.file})")
