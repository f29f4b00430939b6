"""The EMS in a process of its own, which the world reaches over mosaik's protocol on loopback.

python examples/ems_process.py

mosaik starts this same file again with its address, and that copy serves the EMS.
"""

import shlex
import sys
from pathlib import Path

import mosaik_api_v3

import lecosim

STUDY = Path(__file__).with_name("maple-street.toml")


def serve() -> int:
    return mosaik_api_v3.start_simulation(lecosim.ems_simulator(STUDY), configure_logging=False)


def compare() -> None:
    command = shlex.join([sys.executable, __file__]).replace("%", "%%") + " %(addr)s"
    apart = lecosim.run(STUDY, simulators={"ems": {"cmd": command}})
    together = lecosim.run(STUDY)
    print(f"In its own process: {apart.cost!r} ({apart.file})")
    print(f"All in one process: {together.cost!r} ({together.file})")


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] else compare())
