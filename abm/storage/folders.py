"""Output folders that hold one experiment, named in a manifest, and have one writer at a time."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from abm.errors import InputError
from abm.files import atomic
from abm.files.versions import check_version
from abm.scenario import Scenario

VERSION = 5
MANIFEST = "results.json"
OPTIONAL = ("step_length",)  # Left out of a manifest unless they are set.
HASHED = ("network", "states", "weights", "attributes", "kinds")  # In an identity
Manifest = dict[str, Any]


def package_version() -> str:
    """The installed version of adaptive-sis."""
    return metadata.version("adaptive-sis")


def version_for(scenario: Scenario) -> int:
    """The version of a new folder: the latest only for a scenario that needs it."""
    return VERSION if scenario.features else 4


def read_manifest(folder: Path, kind: str | None = None) -> Manifest | None:
    """The folder's manifest, or None if it has none. With `kind`, any other kind is refused."""
    path = folder / MANIFEST
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a folder is needed.")
    if not path.exists():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        found, version = manifest["kind"], manifest["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by adaptive-sis.") from None
    check_version(version, VERSION, path)
    if kind not in (None, found):
        raise InputError(f"{folder} holds results of the kind {found!r}. Choose another folder.")
    return manifest


def write_manifest(folder: Path, kind: str, content: Manifest, version: int = 1) -> None:
    """Write the manifest, with the format's and the package's versions."""
    head = {"kind": kind, "version": version, "package_version": package_version()}
    content = {key: value for key, value in content.items() if key not in OPTIONAL or value}
    atomic.write(folder / MANIFEST, json.dumps(head | content, indent=2) + "\n")


def checksum(content: Manifest) -> str:
    """A hash of the values in a JSON object, whatever their layout."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def difference(saved: Manifest, wanted: Manifest) -> str | None:
    """The first thing in which two descriptions of an experiment differ, in words."""
    wanted = json.loads(json.dumps(wanted))
    for key in sorted(wanted | saved, key=lambda key: key != "process"):
        there, here = saved.get(key), wanted.get(key)
        if there == here:
            continue
        if key in (*HASHED, "process"):
            return f"the {key} differ" + "s" * (key in ("network", "process"))
        if key in ("identity", "fixed") and isinstance(there, dict) and isinstance(here, dict):
            return difference(there, here)
        there, here = ("not set" if value is None else value for value in (there, here))
        return f"{key} is {there} there and {here} here"
    return None


def require_same(folder: Path, saved: Manifest, wanted: Manifest) -> None:
    """Refuse a folder whose experiment differs from the wanted one, and name the difference."""
    if found := difference({key: saved.get(key) for key in wanted}, wanted):
        raise InputError(
            f"{folder} holds a different scenario: {found}. "
            "Choose another folder, or delete that one."
        )


@contextmanager
def holding(
    folder: Path, kind: str, names: Sequence[str], check: Callable[[Manifest], object] | None = None
) -> Iterator[None]:
    """Be the one writer of results of this kind, under these `names`.

    Before anything is touched, a folder is refused if it holds another kind, if `check` refuses
    its manifest, or if it has no manifest and one of the names is taken. The lock is the operating
    system's, so it ends with the process, however that dies. One thread can hold it several times.
    """
    from filelock import FileLock, Timeout  # Slow to import, and most commands save nothing.

    def require_ours() -> None:
        if saved := read_manifest(folder, kind):
            if check:
                check(saved)
        elif taken := [name for name in names if (folder / name).exists()]:
            raise InputError(
                f"{folder} has a {taken[0]} that is not part of saved results, and it would be "
                "replaced. Choose another folder."
            )

    require_ours()
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder.resolve() / ".lock", is_singleton=True)
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait for it to end.") from None
    with held:
        require_ours()  # The last writer may have finished in between.
        for place in (folder, folder / "runs"):
            for leftover in place.glob(f".*{atomic.PARTIAL}"):
                leftover.unlink()
        yield
