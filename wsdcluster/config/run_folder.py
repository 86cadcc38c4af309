"""Writing the folder of a run: its models, resolved config, environment and metrics.

Nothing is written there before all trials have finished, and `metrics.json` comes last. So a failure
leaves an earlier run in that folder whole.
"""

import json
import platform
import re
import time
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import Any

import torch
import yaml

from wsdcluster.config.input_paths import with_absolute_paths
from wsdcluster.config.run_results import Run
from wsdcluster.config.study import Study
from wsdcluster.config.trial_store import RUNS, UNFINISHED, StoredTrial, link_or_copy
from wsdcluster.data.examples import examples_path
from wsdcluster.errors import InputError, ResourceError, SettingError
from wsdcluster.runtime import launcher
from wsdcluster.runtime.files import PathLike, check_output, write_text
from wsdcluster.runtime.model_file import FORMAT_VERSION
from wsdcluster.version import __version__

_FILES = ("config.yaml", "environment.json", "metrics.json")


def default_path(run_name: str) -> Path:
    """An unused path under `runs/`, made of the run's name and the time."""
    if array := launcher.slurm_array():  # Its tasks share the folder.
        return RUNS / f"{_slug(run_name)}-{array}"
    first = f"{_slug(run_name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = chain([first], (f"{first}-{number}" for number in count(2)))
    return next(RUNS / name for name in names if not (RUNS / name).exists())


def prepare(folder: Path, inputs: list[PathLike]) -> None:
    """Make the folder, unless publishing would replace an input or someone's own file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ResourceError(
            f"cannot write to {folder}: {error.strerror}. Choose another with -o."
        ) from error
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


def place_models(folder: Path, trials: list[StoredTrial]) -> list[dict[str, Any]]:
    """Link the models into the folder, and return the results with their names. Reuse keeps a name."""
    names: dict[int, str] = {}
    for number, trial in enumerate(trials):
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
        result | {"model": names[number], "reused": result["reused"] or not trial.is_new}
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

    The config gets every key of each experiment, and absolute paths, so it runs from any folder.
    """
    experiments = [
        {**config.model_dump(mode="json", exclude={"experiments", "threads"}), "name": name}
        for _, name, _, config in study.file.experiments(warns=False)
    ]
    content = study.shared.model_dump(mode="json")
    content |= {"grid": {}, "settings": {}, "experiments": experiments}
    content = with_absolute_paths(content, Path.cwd())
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


def _slug(name: str) -> str:
    return re.sub(r"[^\w+-]+", "-", name)[:80]
