"""The trials that have finished: in this run, in an unfinished one, or in an earlier one.

Each trial is stored as it ends, in the folder `.unfinished` of its run: its model, and then its results.
The workers of one study meet only there. A lock, which ends with its process, says who has a trial.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from wsdcluster.config.run_results import Run
from wsdcluster.data.examples import examples_path
from wsdcluster.errors import InputError
from wsdcluster.runtime.files import file_stamps, locked, write_text
from wsdcluster.runtime.model_file import ModelFile

RUNS = Path("runs")
UNFINISHED = ".unfinished"


@dataclass(frozen=True)
class StoredTrial:
    """A model's file, and its results as `metrics.json` holds them.

    Attributes:
        is_own: Whether this run made it, by this process or by another, or before it was interrupted.
        is_new: Whether that was after this process began.
    """

    file: Path
    results: list[dict[str, Any]]
    is_own: bool = False
    is_new: bool = False

    def __getitem__(self, key: str) -> Any:
        """What all its results share."""
        return self.results[0].get(key)


class TrialStore:
    """Those of a run's folder, and of the runs under `runs/`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._unfinished = folder, folder / UNFINISHED
        self._by_key: dict[str, list[StoredTrial]] = {}
        self._read: set[Path] = set()
        self._intact: set[tuple[Path, int]] = set()
        self._metrics_at_start = file_stamps(folder / "metrics.json")
        for run in (*sorted(RUNS.glob("*/")), folder):
            self._add_finished(run)
            self._add_unfinished(run, is_new=False)

    @property
    def was_published_meanwhile(self) -> bool:
        return file_stamps(self._folder / "metrics.json") != self._metrics_at_start

    def refresh(self) -> None:
        """Take in what other processes have finished."""
        self._add_unfinished(self._folder, is_new=True)

    def find(self, key: str, reuse: bool) -> StoredTrial | None:
        """The latest with this key or fingerprint whose file is intact. Without `reuse`, only this run's."""
        found = (each for each in reversed(self._by_key.get(key, ())) if reuse or each.is_own)
        return next(filter(self._is_intact, found), None)

    def model_path(self, key: str) -> Path:
        return self._unfinished / f"{key}.safetensors"

    def add(self, key: str, results: list[dict[str, Any]]) -> None:
        """Its model must be in its place already."""
        checksum = ModelFile.mapped(self.model_path(key)).checksum
        self._intact.add((self.model_path(key), checksum))
        record = self._unfinished / f"{key}.json"
        write_text(record, json.dumps([each | {"checksum": checksum} for each in results]))
        self._read.discard(record)
        self.refresh()

    @contextmanager
    def claimed(self, name: str, wait: bool = False) -> Iterator[bool]:
        """Whether this process has the lock of that name within the block."""
        with locked(self._unfinished / name, wait) as holder:
            yield holder is None

    def _add_finished(self, folder: Path) -> None:
        with suppress(InputError):  # The folder holds no finished run.
            for model, results in groupby(Run.open(folder).results, lambda each: each["model"]):
                self._add(StoredTrial(folder / model, list(results)))

    def _add_unfinished(self, folder: Path, is_new: bool) -> None:
        with suppress(FileNotFoundError):  # Another process has just finished the run.
            for record in sorted(set((folder / UNFINISHED).glob("*.json")) - self._read):
                with suppress(ValueError):
                    results = json.loads(record.read_text("utf-8"))
                    file = record.with_suffix(".safetensors")
                    self._add(StoredTrial(file, results, folder == self._folder, is_new))
                self._read.add(record)

    def _add(self, stored: StoredTrial) -> None:
        for key in filter(None, (stored["trial"], stored["fingerprint"])):
            self._by_key.setdefault(key, []).append(stored)

    def _is_intact(self, stored: StoredTrial) -> bool:
        if (stored.file, stored["checksum"]) not in self._intact:
            with suppress(InputError):
                self._intact.add((stored.file, ModelFile.mapped(stored.file).verified().checksum))
        return (stored.file, stored["checksum"]) in self._intact and stored.file.exists()


def link_or_copy(source: Path, target: Path) -> None:
    """A saved file is replaced and never changed in place, so two runs can share one, and its examples."""
    for old, new in (source, target), (examples_path(source), examples_path(target)):
        if old != source and not old.exists():
            new.unlink(missing_ok=True)  # The examples of an earlier model of that name.
        elif not (new.exists() and new.samefile(old)):
            temporary = new.with_name(f".{new.name}.tmp")
            temporary.unlink(missing_ok=True)
            try:
                temporary.hardlink_to(old)
            except OSError:
                shutil.copyfile(old, temporary)
            temporary.replace(new)
