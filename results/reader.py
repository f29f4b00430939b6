"""Read a results file whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from lecosim.community.errors import InputError
from lecosim.results.layout import COLUMNS, FORMAT_VERSION, KIND, Arrays

DESCRIPTION = (
    "members/name",
    "members/bus",
    "members/initial_kwh",
    "grid/bus",
    "grid/vm_limits_pu",
    "grid/branch",
    "notes",
)


@dataclass(frozen=True)
class Recording:
    attributes: dict[str, Any]
    arrays: Arrays
    trees: dict[str, dict[str, Any]]
    """By date: the data sets and attributes of the day's group."""


def read_recording(path: Path) -> Recording:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the results file of a run.")
    try:
        with h5py.File(path, "r") as file:
            _check_format(path, file.attrs)
            arrays = {name: _read(file[name]) for name in (*COLUMNS, *DESCRIPTION)}
            trees = {
                date: {**group.attrs, **{name: _read(dataset) for name, dataset in group.items()}}
                for date, group in file["tree"].items()
            }
            return Recording(dict(file.attrs), _whole_steps(arrays), trees)
    except (OSError, KeyError) as error:
        raise InputError(
            f"{path} is damaged, in use or not HDF5 ({error}). Give the results file of a run that has ended."
        ) from None


def _check_format(path: Path, attributes: Any) -> None:
    if "format_version" not in attributes or attributes.get("kind") != KIND:
        raise InputError(f"{path} was not written by lecosim run. Give the results file of a run.")
    if (found := attributes["format_version"]) > FORMAT_VERSION:
        raise InputError(f"{path} has format {found}, and this lecosim reads up to {FORMAT_VERSION}. Upgrade it.")


def _read(dataset: Any) -> Any:
    return dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]


def _whole_steps(arrays: Arrays) -> Arrays:
    """Without the rows of a day whose writing was cut short."""
    steps = len(arrays["time"])
    trades = int((arrays["trades/step"] < steps).sum())
    return arrays | {name: arrays[name][: trades if name.startswith("trades/") else steps] for name in COLUMNS}
