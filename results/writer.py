"""Write a run to plain HDF5, a day at a time."""

import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lecosim.community.members import Community
from lecosim.results.layout import COLUMNS, FORMAT_VERSION, KIND, TREE_UNITS
from lecosim.results.ledger import DayRecord, Settlement
from lecosim.scenarios.study import Study

LIBRARIES = ("lecosim", "h5py", "mosaik", "numba", "numpy", "pandapower", "scikit-learn", "scipy")
CHUNK_VALUES = 2048


def study_attributes(study: Study, kind: str) -> dict[str, object]:
    """The root attributes of every kind of results file."""
    spec = study.spec
    versions = {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "complete": False,
        **{key: getattr(spec, key) for key in ("name", "seed", "step_minutes", "timezone")},
        "currency": spec.tariff.currency,
        "settlement": spec.tariff.settlement,
        "truth": spec.uncertainty.truth,
        "study": spec.model_dump_json(exclude_none=True),
        "versions": json.dumps(versions),
    }


def put(group: Any, name: str, data: Any, unit: str) -> None:
    """Write a whole data set, with its unit."""
    if unit == "text":
        data = np.array(data, h5py.string_dtype())
    group.create_dataset(name, data=data).attrs["unit"] = unit


def put_devices(file: Any, community: Community) -> None:
    """Label the devices beyond each member's first battery."""
    others = community.devices.only(slice(len(community.members), None))
    put(file, "devices/member", others.member, "1")
    put(file, "devices/kind", others.kind.tolist(), "text")
    put(file, "devices/name", others.name.tolist(), "text")


class Writer:
    """A context manager. The file says that it is complete only after `finish`."""

    def __init__(self, path: Path, study: Study, controller: str, settlement: Settlement) -> None:
        # Every day is flushed anyway, so a chunk cache would only grow with the run.
        self._file = h5py.File(path, "w", rdcc_nbytes=0)
        self._file.attrs.update(study_attributes(study, KIND), controller=controller, settlement=settlement)
        self._write_description(study)
        for name, column in COLUMNS.items():
            width = (len(self._file[column.across]),) if column.across else ()
            self._add_growing(name, column.unit.format(currency=study.spec.tariff.currency), column.dtype, width)
        self._add_growing("notes", "text", h5py.string_dtype(), ())
        self._add_notes(study.notes)
        self._file.flush()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, record: DayRecord) -> None:
        arrays = {**record.arrays, "trades/step": record.arrays["trades/step"] + len(self._file["time"])}
        # Time goes last: its length says how many steps are whole.
        for name in sorted(COLUMNS, key=lambda name: name == "time"):
            self._extend(name, arrays[name])
        if record.tree:
            group = self._file["tree"].create_group(str(record.day.date))
            for name, value in vars(record.tree).items():
                if name in TREE_UNITS:
                    put(group, name, value, TREE_UNITS[name])
                else:
                    group.attrs[name] = value
        self._add_notes(record.notes)
        self._file.flush()

    def finish(self, cost_without_limits: float | None = None) -> None:
        if cost_without_limits is not None:
            self._file.attrs["cost_without_limits"] = cost_without_limits
        self._file.attrs["complete"] = True

    def _write_description(self, study: Study) -> None:
        file, members, network = self._file, study.community.members, study.network
        put(file, "network", network.to_json(), "pandapower JSON")
        put(file, "members/name", [member.name for member in members], "text")
        put(file, "members/bus", [member.bus for member in members], "pandapower index")
        put(file, "members/initial_kwh", study.community.in_batteries(study.community.initial_kwh), "kWh")
        put_devices(file, study.community)
        put(file, "grid/bus", network.buses, "pandapower index")
        put(file, "grid/vm_limits_pu", network.voltage_limits_pu, "pu")
        put(file, "grid/loading_limits_percent", network.loading_limits_percent, "%")
        put(file, "grid/branch", network.branches, "text")
        file.create_group("tree")

    def _add_growing(self, name: str, unit: str, dtype: Any, width: tuple[int, ...]) -> None:
        # A network may have no branches, but a chunk may not be empty.
        chunk_width = tuple(max(size, 1) for size in width)
        dataset = self._file.create_dataset(
            name,
            shape=(0, *width),
            maxshape=(None, *chunk_width),
            chunks=(max(CHUNK_VALUES // int(np.prod(chunk_width)), 1), *chunk_width),
            dtype=dtype,
        )
        dataset.attrs["unit"] = unit

    def _add_notes(self, notes: Sequence[str]) -> None:
        self._extend("notes", np.array(notes, object))

    def _extend(self, name: str, rows: Any) -> None:
        dataset = self._file[name]
        dataset.resize(len(dataset) + len(rows), axis=0)
        if rows.any():  # Zeros that were never written take no room.
            dataset[-len(rows) :] = rows
