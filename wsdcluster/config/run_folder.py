"""Writing the folder of a run: its models, resolved config, environment and metrics.

A run is one execution of a config, and each of its trials makes one model. Everything is first
written to a hidden staging folder inside the run's folder. It is published, which means moved into
place, only when all trials have succeeded. So a failure leaves an earlier run in that folder whole.
"""

import json
import platform
import re
import tempfile
import time
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import Any

import torch
import yaml

from wsdcluster.config.config_file import Trial
from wsdcluster.config.input_paths import with_absolute_paths
from wsdcluster.config.run_results import Run
from wsdcluster.config.schema import Config
from wsdcluster.errors import InputError, ResourceError, SettingError
from wsdcluster.runtime.files import PathLike, check_output
from wsdcluster.runtime.model_file import FORMAT_VERSION
from wsdcluster.version import __version__

RUNS = Path("runs")
_FILES = ("config.yaml", "environment.json", "metrics.json")


def default_path(run_name: str) -> Path:
    """An unused path under `runs/`, made of the run's name and the time."""
    first = f"{_slug(run_name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = chain([first], (f"{first}-{number}" for number in count(2)))
    return next(RUNS / name for name in names if not (RUNS / name).exists())


def model_path(trial_number: int, method: str) -> str:
    """Where a trial's model goes, relative to the run's folder."""
    return f"models/{trial_number:03d}-{_slug(method)}.safetensors"


def create_staging(folder: Path, inputs: list[PathLike]) -> Path:
    """Make the staging folder, unless publishing would replace an input or someone's own file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (*(folder / name for name in _FILES), *folder.glob("models/*.safetensors")):
            check_output(path, inputs)
        existing = [name for name in _FILES if (folder / name).exists()]
        if existing and not _earlier_models(folder):
            raise SettingError(
                f"{folder / existing[0]} is not from a run. Choose another folder with -o."
            )
        staging = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        (staging / "models").mkdir()
    except OSError as error:
        raise ResourceError(
            f"cannot write to {folder}: {error.strerror}. Choose another with -o."
        ) from error
    return staging


def describe(staging: Path, config: Config, trials: list[Trial], device: torch.device) -> None:
    """Write `config.yaml` and `environment.json`, which say how to repeat the run.

    The config gets an experiment for each trial, and absolute paths, so it runs from any folder.
    """
    experiments = [
        {
            **trial.config.model_dump(mode="json", exclude={"experiments", "grid", "threads"}),
            "name": trial.experiment,
        }
        for trial in trials
    ]
    content = config.model_dump(mode="json")
    content |= {"grid": {}, "settings": {}, "experiments": experiments}
    content = with_absolute_paths(content, Path.cwd())
    (staging / "config.yaml").write_text(
        yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8"
    )
    versions = {name: version(name) for name in ("torch", "numpy", "nltk", "scipy")}
    versions |= {"wsdcluster": __version__, "python": platform.python_version()}
    environment = {
        "versions": versions,
        "seed": config.seed,
        "device": str(device),
        "threads": torch.get_num_threads(),
    }
    _write_json(staging / "environment.json", environment)


def write_metrics(staging: Path, run_name: str, results: list[dict[str, Any]]) -> None:
    content = {"format_version": FORMAT_VERSION, "name": run_name, "results": results}
    _write_json(staging / "metrics.json", content)


def publish(staging: Path, folder: Path) -> None:
    """Move the staged files into place, and delete the remaining models of an earlier run."""
    outdated = _earlier_models(folder)
    (folder / "models").mkdir(exist_ok=True)
    for model in sorted((staging / "models").iterdir()):
        model.replace(folder / "models" / model.name)
        outdated.discard(model.name)
    for name in _FILES:
        (staging / name).replace(folder / name)
    for name in outdated:
        (folder / "models" / name).unlink(missing_ok=True)


def _earlier_models(folder: Path) -> set[str]:
    """The file names of the models of the run that the folder holds. Empty if it holds none."""
    try:
        return {Path(result["model"]).name for result in Run.open(folder).results}
    except InputError:
        return set()


def _write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def _slug(name: str) -> str:
    return re.sub(r"[^\w+-]+", "-", name)[:80]
