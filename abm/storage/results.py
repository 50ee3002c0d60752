"""An ensemble on disk: a manifest, a copy of the network, the runs as CSV, and their checksums."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from abm.census import Rows, record_times
from abm.errors import InputError
from abm.files import atomic
from abm.files.versions import check_version
from abm.formats import snapshot
from abm.measures import Array
from abm.scenario import Scenario
from abm.storage import folders
from abm.storage.runs_file import Damage, RunsFormat
from abm.storage.scenario_file import portable_options, read_options

KIND = "ensemble"
POINTS = "points"
CHECKSUMS = "checksums.json"
SAVE_EVERY = 2.0  # seconds
_FIELDS = {"seed": int, "until": float, "every": float, "engine": str, "runs_per_file": int}
_FIELDS |= dict.fromkeys(("identity", "changed", "scenario"), dict)


def saved_seed(folder: Path) -> int | None:
    """The seed of the results in a folder, if there are any."""
    manifest = folders.read_manifest(folder) or {}
    if manifest.get("kind") in (KIND, "sweep"):
        _require_fields(folder, manifest, {"seed": int})
    return manifest.get("seed")


def _damaged_manifest(folder: Path, why: object) -> InputError:
    return InputError(
        f"{folder / folders.MANIFEST} is damaged: {why}. Restore it, or choose another folder."
    )


def _require_fields(folder: Path, manifest: folders.Manifest, fields: dict[str, type]) -> None:
    for key, kind in fields.items():
        # A tool that rewrites JSON may make 10 of 10.0.
        if type(manifest.get(key)) not in (kind, int if kind is float else kind):
            raise _damaged_manifest(folder, f"its {key} is missing, or of the wrong kind")


def _checksums(folder: Path, manifest: folders.Manifest) -> dict[int, tuple[int, str]]:
    """By a file's first run, how many runs it had and their checksum, once the manifest passes."""
    _require_fields(folder, manifest, _FIELDS)
    if "step_length" in manifest:
        _require_fields(folder, manifest, {"step_length": float})
    if manifest["runs_per_file"] < 1:
        raise _damaged_manifest(folder, "runs_per_file is below 1")
    try:
        content = json.loads((folder / CHECKSUMS).read_bytes())
        check_version(content["version"], 1, folder / CHECKSUMS)
        files = {int(name): (int(n), str(sum_)) for name, (n, sum_) in content["runs"].items()}
        unchanged = content["manifest"] == folders.checksum(manifest)
    except FileNotFoundError:
        return {}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{folder / CHECKSUMS} is damaged. Delete it to go on with fewer checks of the runs."
        ) from None
    if not unchanged:
        raise _damaged_manifest(folder, "it has changed since it was written")
    return files


class Shelf:
    """The files of runs in a folder.

    A file only ever grows, and its checksum is written after it and covers its first runs. So
    whenever a writer is stopped, the checksums hold.
    """

    def __init__(
        self, folder: Path, manifest: folders.Manifest, scenario: Scenario, times: Array
    ) -> None:
        self.folder, self.manifest = folder, manifest
        self.checksums, self.per_file = _checksums(folder, manifest), manifest["runs_per_file"]
        stock = not manifest["changed"]
        self.format = RunsFormat(scenario, times, stock, counted=manifest["version"] >= 4)
        present = (int(path.stem) for path in folder.glob(f"runs/{'[0-9]' * 6}.csv"))
        self.last = max([*self.checksums, *present], default=-1)

    def path(self, first: int) -> Path:
        """The file that begins with this run."""
        return self.folder / "runs" / f"{first:06d}.csv"

    def read(self, first: int) -> Rows:
        """The runs of one file, or `Damage`."""
        rows = self.format.read(self.path(first), first)
        count, checksum = self.checksums.get(first, (0, ""))
        least = self.per_file if first + self.per_file <= self.last else count
        if not least <= len(rows) <= self.per_file:
            raise Damage(f"it has {len(rows)} runs, not {least or self.per_file}")
        if count and self.format.checksum(rows[:count]) != checksum:
            raise Damage("its numbers have changed since they were saved")
        return rows

    def note(self, first: int, rows: Rows) -> None:
        """Keep the checksum of a file's runs, unless the file ought to have more."""
        if len(rows) >= self.checksums.get(first, (0, ""))[0]:
            self.checksums[first] = len(rows), self.format.checksum(rows)

    def write_checksums(self) -> None:
        """Write them, with that of the manifest."""
        runs = {f"{first:06d}": entry for first, entry in sorted(self.checksums.items())}
        content = {"version": 1, "manifest": folders.checksum(self.manifest), "runs": runs}
        atomic.write(self.folder / CHECKSUMS, json.dumps(content, indent=2) + "\n")


class Writer:
    """Saves the runs of `rows` as they are filled in. Each file is replaced whole, atomically.

    `saved` runs are there at first: those before the first file that is damaged.
    """

    def __init__(self, shelf: Shelf, rows: Rows) -> None:
        self.shelf, self.rows, self.saved = shelf, rows, 0
        self.written = dict(shelf.checksums)
        self.sound: dict[int, int] = {}  # How many runs each undamaged file has.
        for first in range(0, min(shelf.last + 1, len(rows)), shelf.per_file):
            try:
                block = shelf.read(first)
            except Damage as why:
                logging.getLogger("adaptive_sis.results").warning(
                    f"{shelf.path(first)} is damaged: {why}. Its runs are made again."
                )
                continue
            shelf.note(first, block)
            self.sound[first] = len(block)
            if first == self.saved:
                self.saved = min(first + len(block), len(rows))
                rows[first : self.saved] = block[: self.saved - first]
        self.ready, self.last_saved = self.saved, time.monotonic()

    def extend(self, ready: int) -> None:
        """The first `ready` runs are finished. Save full files now, and the rest now and then."""
        self.ready = ready
        if time.monotonic() - self.last_saved > SAVE_EVERY:
            self.save()
        else:
            self._write_runs(ready - ready % self.shelf.per_file)

    def save(self) -> None:
        """Save every finished run, and then the checksums."""
        self._write_runs(self.ready)
        if self.shelf.checksums != self.written:
            self.shelf.write_checksums()
        self.written, self.last_saved = dict(self.shelf.checksums), time.monotonic()

    def _write_runs(self, upto: int) -> None:
        shelf = self.shelf
        while self.saved < upto:
            first = self.saved - self.saved % shelf.per_file
            block = self.rows[first : min(first + shelf.per_file, upto)]
            if len(block) > self.sound.get(first, 0):
                atomic.write(shelf.path(first), shelf.format.text(block, first))
                shelf.note(first, block)
            self.saved = first + len(block)


@contextmanager
def writing(
    folder: Path, scenario: Scenario, wanted: folders.Manifest, rows: Rows
) -> Iterator[Writer]:
    """Open a folder for the `wanted` experiment, and fill `rows` with the runs that it has."""
    times, origin = record_times(wanted["until"], wanted["every"]), scenario.origin
    copy = snapshot.NAME
    if folder.parent.name == POINTS and folders.read_manifest(folder.parent.parent):
        copy = f"../../networks/{origin.full_digest[:16]}.npz"  # One for all points of a sweep.

    def check(saved: folders.Manifest) -> None:
        _checksums(folder, saved)
        folders.require_same(folder, saved, wanted)

    with folders.holding(folder, KIND, ["runs", snapshot.NAME, CHECKSUMS], check):
        if folders.read_manifest(folder) is None:
            content = wanted | {
                "scenario": portable_options(scenario, copy),
                "network_name": origin.label,
                "network_file_sha256": origin.file_hash,
                "runs_per_file": max(1, min(100, 20_000 // len(times))),
            }
            folders.write_manifest(folder, KIND, content, folders.version_for(scenario))
        saved = require_manifest(folder)
        if origin.graph and saved["scenario"].get("network") == (
            plain := f"../../networks/{origin.graph.digest[:16]}.npz"
        ):
            copy = plain  # The sweep was begun by a release that kept no weights or attributes.
        # Attributes that no formula uses can have changed, and results are split by them.
        attributes = origin.graph.attributes if origin.graph else None
        renew = attributes and copy == snapshot.NAME and saved["version"] >= 4
        if origin.needs_copy and (renew or not (folder / copy).exists()):
            snapshot.write_snapshot(origin, folder / copy)
        writer = Writer(Shelf(folder, saved, scenario, times), rows)
        try:
            yield writer
        finally:
            writer.save()


def require_manifest(folder: Path) -> folders.Manifest:
    """The manifest of a folder that must hold an ensemble."""
    manifest = folders.read_manifest(folder, KIND)
    if manifest is None:
        raise InputError(f"{folder} holds no saved results: it has no {folders.MANIFEST}.")
    _checksums(folder, manifest)
    return manifest


def _scenario(folder: Path, manifest: folders.Manifest) -> Scenario:
    options = dict(manifest["scenario"])
    _require_fields(folder, options, {"network": str})
    if options["network"].endswith(".npz"):
        options["network"] = folder / options["network"]
    scenario = Scenario(**options)
    identity = scenario.identity()
    if isinstance(options["network"], Path) and any(
        identity.get(key) != manifest["identity"].get(key) for key in folders.HASHED
    ):
        raise InputError(
            f"{options['network']} is damaged: it is not the network of these runs. "
            "Delete it, and give the same command again."
        )
    if difference := folders.difference(manifest["identity"], identity):
        raise _damaged_manifest(folder, f"its identity and its scenario disagree ({difference})")
    return scenario


def _runs_reported(folder: Path) -> int:
    """How many runs a comparison says that it had: all there is to go by without checksums."""
    with suppress(InputError):
        runs = read_options(folder / "scenario.toml").get("runs")
        return runs if type(runs) is int else 0
    return 0


def read(folder: Path) -> tuple[folders.Manifest, Scenario, Array, Rows]:
    """A folder's manifest, scenario, recorded times and rows."""
    manifest = require_manifest(folder)
    scenario = _scenario(folder, manifest)
    times = record_times(manifest["until"], manifest["every"])
    shelf, blocks = Shelf(folder, manifest, scenario, times), []
    for first in range(0, shelf.last + 1, shelf.per_file):
        try:
            blocks.append(shelf.read(first))
        except Damage as why:
            raise InputError(
                f"{shelf.path(first)} is damaged: {why}. Give the command that saved it again, "
                "with all its runs, and the lost ones are made anew."
            ) from None
    if not blocks:
        raise InputError(f"{folder} holds no finished run yet.")
    rows = np.concatenate(blocks)
    if not shelf.checksums and len(rows) < (runs := _runs_reported(folder)):
        raise InputError(
            f"{folder / 'runs'} is damaged: it has {len(rows)} runs, and scenario.toml beside it "
            f"says {runs}. Run that scenario into this folder again, or correct its runs."
        )
    return manifest, scenario, times, rows
