"""The folder of a run: its finished trials, and in the end its models, config, environment and metrics.

Only the workers of one study, which have the same trials, may be in a folder at a time. They meet in
`.unfinished`, where each trial is stored as it ends: its model, and then its results. A lock, which ends
with its process, says who has a trial. Nothing is published before all trials have finished, and
`metrics.json` comes last. So a failure leaves an earlier run in the folder whole.
"""

import hashlib
import json
import platform
import re
import shlex
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain, count, groupby
from pathlib import Path
from typing import Any

import torch
import yaml

from wsdcluster.core import launcher
from wsdcluster.core.files import (
    PathLike,
    check_output,
    file_stamps,
    write_errors_reported,
    write_text,
)
from wsdcluster.core.locks import locked
from wsdcluster.core.model_file import FORMAT_VERSION, ModelFile, examples_path
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, ResourceError, SettingError
from wsdcluster.experiments.input_paths import with_relative_paths
from wsdcluster.experiments.results import Run
from wsdcluster.experiments.study import Study
from wsdcluster.version import __version__

RUNS = Path("runs")
UNFINISHED = ".unfinished"
_FILES = ("config.yaml", "environment.json", "metrics.json")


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
    """The finished trials of a run's folder, and of the runs under `runs/`."""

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


class _Taken(ResourceError):
    """Another study is being run in the folder."""


def default_paths(study: Study) -> Iterator[Path]:
    """The folders under `runs/` that hold no other run, best first. A job's processes get the same."""
    job = launcher.job_id()
    mark = launcher.slurm_array() or (_short_hash(job) if job else time.strftime("%Y%m%d-%H%M%S"))
    first = f"{_slug(study.name)}-{mark}"
    for name in chain([first], (f"{first}-{number}" for number in count(2))):
        if not (RUNS / name / "metrics.json").exists() or (job and holds(RUNS / name, study.keys)):
            yield RUNS / name


@contextmanager
def entered(study: Study, output: PathLike | None) -> Iterator[Path]:
    """Be a worker in the folder `output`, or in a free one under `runs/`."""
    with ExitStack() as stay:
        for folder in [Path(output)] if output else default_paths(study):
            with suppress(*([] if output else [_Taken])):
                stay.enter_context(_as_worker(folder, study))
                break
        yield folder


@contextmanager
def _as_worker(folder: Path, study: Study) -> Iterator[None]:
    """A worker has a file in `.unfinished`, and holds its lock. The last one to leave clears up."""
    unfinished, team = folder / UNFINISHED, _short_hash(study.keys)
    badge = unfinished / f"{team}-{uuid.uuid4().hex}.worker"
    with ExitStack() as presence:
        with _door(folder):
            if rival := _live_worker(unfinished, ignored_team=team):
                raise _Taken(
                    f"{folder} is being written by a run with other settings or inputs ({rival}). "
                    "Wait until it ends, or choose another folder with -o."
                )
            _require_replaceable(folder, [*study.inputs, *filter(None, [study.file.path])])
            unfinished.mkdir(exist_ok=True)
            presence.enter_context(locked(badge))
            badge.touch()
        is_done = False
        try:
            yield
            is_done = True
        finally:
            presence.close()
            with suppress(ResourceError), _door(folder):
                badge.unlink(missing_ok=True)
                has_work = not is_done and any(unfinished.glob("*.json"))
                if not (has_work or _live_worker(unfinished)):
                    shutil.rmtree(unfinished, ignore_errors=True)
            with suppress(OSError):
                folder.rmdir()  # If it is empty.


@contextmanager
def _door(folder: Path) -> Iterator[None]:
    """Workers enter and leave one at a time."""
    with write_errors_reported(folder), ExitStack() as held:
        while True:
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # A worker that failed has just removed the folder.
                held.enter_context(locked(folder / "workers", wait=True))
                break
        yield


def _live_worker(unfinished: Path, ignored_team: str | None = None) -> str | None:
    """A description of one. The files of dead workers are deleted on the way."""
    for badge in unfinished.glob("*.worker"):
        if badge.name.partition("-")[0] != ignored_team:
            with locked(badge) as holder:
                if holder:
                    return holder
                badge.unlink(missing_ok=True)
    return None


def _require_replaceable(folder: Path, inputs: list[PathLike]) -> None:
    """Publishing must not replace an input or someone's own file."""
    for path in (*(folder / name for name in _FILES), *folder.glob("models/*.safetensors")):
        check_output(path, inputs)
    existing = [name for name in _FILES if (folder / name).exists()]
    if existing and not ((folder / UNFINISHED).exists() or _earlier_models(folder)):
        raise SettingError(
            f"{folder / existing[0]} is not from a run. Choose another folder with -o."
        )


def holds(folder: Path, keys: list[str]) -> bool:
    """Whether the folder's finished run has exactly these trials."""
    return list(dict.fromkeys(each.get("trial") for each in Run.open(folder).results)) == keys


def place_models(
    folder: Path, trials: list[StoredTrial], grid_points: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Link the models into the folder, and return the results with their names. Reuse keeps a name."""
    names: dict[int, str] = {}
    # Those that are in the folder come first, or another's would be linked over them.
    for number, trial in sorted(enumerate(trials), key=lambda x: x[1].file.parent.parent != folder):
        if trial["model"] and trial["model"] not in names.values():
            names[number] = trial["model"]
    taken = set(names.values())
    for number in (number for number in range(len(trials)) if number not in names):
        method = _slug(trials[number]["method"])
        free = (f"models/{n:03d}-{method}.safetensors" for n in count(number + 1))
        names[number] = next(name for name in free if name not in taken)
        taken.add(names[number])
    (folder / "models").mkdir(exist_ok=True)
    for number, trial in enumerate(trials):
        link_or_copy(trial.file, folder / names[number])
    return [
        result
        | {"grid": grid_points[number], "model": names[number]}
        | {"reused": result["reused"] or not trial.is_new}
        for number, trial in enumerate(trials)
        for result in trial.results
    ]


def publish(
    folder: Path, study: Study, device: torch.device, results: list[dict[str, Any]]
) -> None:
    """Write the three files, and delete the remaining models of an earlier run."""
    outdated = _earlier_models(folder) - {Path(result["model"]).name for result in results}
    _describe(folder, study, device)
    content = {"format_version": FORMAT_VERSION, "name": study.name, "results": results}
    _write_json(folder / "metrics.json", content)
    for name in outdated:
        (folder / "models" / name).unlink(missing_ok=True)
        examples_path(folder / "models" / name).unlink(missing_ok=True)


def _describe(folder: Path, study: Study, device: torch.device) -> None:
    """Write `config.yaml` and `environment.json`, which say how to repeat the run.

    The config gets every key of each experiment, and paths that start from its own folder.
    """
    experiments = [
        {**config.as_json("experiments", "threads"), "name": name}
        for _, name, _, config in study.file.experiments(warns=False)
    ]
    content = study.shared.as_json()
    content |= {"grid": {}, "settings": {}, "experiments": experiments}
    content, variables = with_relative_paths(content, folder.resolve(), study.file.content)
    if variables:
        values = " ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items())
        log.warning("To run %s again, first export %s", folder / "config.yaml", values)
    write_text(folder / "config.yaml", yaml.safe_dump(content, sort_keys=False, allow_unicode=True))
    versions = {name: version(name) for name in ("torch", "numpy", "nltk", "scipy")}
    versions |= {"wsdcluster": __version__, "python": platform.python_version()}
    environment = {
        "versions": versions,
        "seed": study.shared.seed,
        "device": str(device),
        "threads": torch.get_num_threads(),
    }
    _write_json(folder / "environment.json", environment)


def _earlier_models(folder: Path) -> set[str]:
    """The file names of the models of the run that the folder holds. Empty if it holds none."""
    try:
        return {Path(result["model"]).name for result in Run.open(folder).results}
    except InputError:
        return set()


def _write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def _short_hash(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _slug(name: str) -> str:
    return re.sub(r"[^\w+-]+", "-", name)[:80]
