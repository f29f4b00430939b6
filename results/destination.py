"""Where a run writes, so that no earlier file is lost to a run that fails."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from lecosim.community.errors import InputError, RunError
from lecosim.scenarios.findings import Findings

DEFAULT_FOLDER = Path("runs")


def check_out(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name a file, such as {out / 'run.h5'}.")
    if out.exists() and not out.is_file():
        raise InputError(f"{out} is not an ordinary file. Name a file, such as run.h5.")
    if out.exists() and not os.access(out, os.W_OK):
        raise InputError(f"{out} is read-only. Name another file.")


def checked_out(out: str | os.PathLike[str] | None, findings: Findings) -> Path | None:
    if out is None:
        return None
    with findings.at("out"):
        check_out(path := Path(out).expanduser())
    return path


@contextmanager
def kept_on_failure(file: Path, what: str) -> Iterator[None]:
    """Have any failure of the block say where `what` it had recorded are."""
    kept = f"{what} are in {file}."
    try:
        yield
    except RunError as error:
        raise RunError(f"{error} {kept}", file) from error.__cause__
    except OSError as error:
        raise RunError(f"Cannot write the results ({error}). {kept}", file) from error
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(kept)
        raise


def claim(out: Path | None, study_name: str, sources: Iterable[Path]) -> Path:
    """Create an empty file to record in: `out` itself if that is new, and otherwise one beside it."""
    if out is None:
        stem = re.sub(r"[^\w-]+", "-", study_name).strip("-")[:60] or "run"
        candidates: Iterable[Path] = _numbered(DEFAULT_FOLDER, stem, ".h5")
    elif not out.exists():
        candidates = [out.resolve() if out.is_symlink() else out]
    elif any(source.exists() and out.samefile(source) for source in sources):
        raise InputError(f"out: {out} is one of the study's own files. Name another file.")
    else:
        target = out.resolve() if out.is_symlink() else out
        candidates = _numbered(target.parent, target.stem, ".partial.h5")
    for path in candidates:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if _create(path):
                return path
        except OSError as error:
            raise InputError(f"out: cannot create {path} ({error.strerror}). Name another file.") from None
    raise InputError(f"out: another program has just created {out}. Name another file.")


def publish(recorded: Path, out: Path | None) -> Path:
    """Put a finished recording in its place."""
    if out is None:
        return recorded
    recorded.replace(out.resolve())
    return out


def _create(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _numbered(folder: Path, stem: str, suffix: str) -> Iterator[Path]:
    yield folder / f"{stem}{suffix}"
    yield from (folder / f"{stem}-{number}{suffix}" for number in count(2))
