"""Running a config: every trial is trained, scored and saved in the run's folder.

A config lists experiments. A trial is one method of an experiment with one value of each `grid` key,
and makes one model. A result is the figures of one trial on one test set. A trial reuses the model
of an earlier run if its settings, its inputs and the code are unchanged.
"""

import shutil
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

from wsdcluster.config import run_folder
from wsdcluster.config.config_file import ConfigFile, Trial
from wsdcluster.config.fitting import fit, recorded_config
from wsdcluster.config.input_cache import InputCache
from wsdcluster.config.input_paths import input_files, references
from wsdcluster.config.run_results import Run
from wsdcluster.config.run_tables import RunTables
from wsdcluster.config.schema import Config
from wsdcluster.config.steps import Steps, link_or_copy
from wsdcluster.config.trial_scores import Comparisons, score_trial
from wsdcluster.counting.count_once import count_once
from wsdcluster.data.examples import examples_path
from wsdcluster.errors import InputError
from wsdcluster.estimator import Model
from wsdcluster.io.read_options import SHAPING_OPTIONS
from wsdcluster.loading import load
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.memory import budget_bytes, set_bound
from wsdcluster.runtime.progress import log
from wsdcluster.tables.given_tables import GivenTable


def run(
    config: PathLike | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
    output: PathLike | None = None,
) -> Run:
    """Train and score every model that a config asks for, and save them in a folder.

    The folder gets `config.yaml`, `environment.json`, `metrics.json` and `models/`. An earlier run
    in it is replaced only once this one has succeeded.

    Parameters:
        config: A YAML file, the name of a shipped config such as "example", or a mapping with the
            same keys, such as `train`, `test`, `methods`, `settings`, `grid` and `folds`.
            docs/cli.md lists them all.
        overrides: Changes to the config and to each of its experiments, as strings such as
            "settings.mdl.b_n=1" or as a mapping from dotted keys to values.
        output: The folder to write. By default a new one under `runs/`.

    Returns:
        A `Run`, with the `folder`, the full `results`, and `rows()` for a table of the main figures.
    """
    file = ConfigFile.read(config).override(overrides)
    trials, shared = file.trials(), file.config()
    set_bound(max((trial.config.memory for trial in trials), key=budget_bytes))
    name = shared.name or "run"
    folder = Path(output or run_folder.default_path(name))
    inputs = {path for trial in trials for path in input_files(trial.config)}
    device = resolve_device(shared.device)
    log.info("Device: %s", device)
    callers_threads = torch.get_num_threads()
    staging = run_folder.create_staging(folder, [*inputs, *filter(None, [file.path])])
    steps = Steps(folder)
    try:
        torch.set_num_threads(shared.threads or callers_threads)
        results = _TrialRunner(trials, staging, steps).run_all()
        run_folder.describe(staging, shared, trials, device)
        run_folder.write_metrics(staging, name, results)
        run_folder.publish(staging, folder)
        steps.finish()
    finally:
        torch.set_num_threads(callers_threads)
        shutil.rmtree(staging)
        if not any(folder.iterdir()):
            folder.rmdir()
    return Run.open(folder)


class _TrialRunner:
    """Runs trials in order, and saves their models in the staging folder."""

    def __init__(self, trials: list[Trial], staging: Path, steps: Steps) -> None:
        self._trials, self._staging, self._steps = trials, staging, steps
        self._cache = InputCache()
        self._tables = RunTables(trials, steps, self._cache)
        self._referenced = {name for trial in trials for name in references(trial.config)}
        self._comparisons = Comparisons()

    def run_all(self) -> list[dict[str, Any]]:
        """The results, as `metrics.json` holds them."""
        results = []
        for number, trial in enumerate(self._trials, 1):
            self._tables.refuse_unused()
            results += self._run_trial(number, trial)
        self._comparisons.set_p_values()
        return results

    def _run_trial(self, number: int, trial: Trial) -> list[dict[str, Any]]:
        started = time.perf_counter()
        title = " ".join([trial.experiment, *trial.config.methods]).strip()
        log.info("Trial %d of %d: %s", number, len(self._trials), title)
        config = self._steps.with_references_resolved(trial.config)
        tables = self._tables.used_by(trial.config)
        model, record = self._reuse_or_train(number, trial, config, tables, started)
        return self._score(model, record, config, tables)

    def _reuse_or_train(
        self, number: int, trial: Trial, config: Config, tables: list[GivenTable], started: float
    ) -> tuple[Any, dict[str, Any]]:
        """The trial's model, which is also saved, and the entries that all its results share."""
        # This keeps `from:NAME` paths, which mean the same in every run, and drops unused tables.
        identity = trial.config.model_copy(update={"tables": [table.name for table in tables]})
        fingerprint = self._steps.fingerprint(identity)
        earlier_file = self._steps.reusable_file(fingerprint) if config.reuse else None
        reused = _load_if_intact(earlier_file)
        model = self._train(config, tables) if reused is None else reused

        summary = model.summary()
        method = "count" if config.task == "count" else summary.get("method", "occurrences")
        file = run_folder.model_path(number, method)
        if earlier_file and reused is not None and _has_config(reused, identity):
            link_or_copy(earlier_file, self._staging / file)
            if examples_path(earlier_file).exists():
                link_or_copy(examples_path(earlier_file), examples_path(self._staging / file))
        else:
            _save(model, identity, self._staging / file)
        is_needed_later = trial.experiment in self._referenced
        self._steps.add(trial.experiment, self._staging / file, fingerprint, is_needed_later)
        return model, {
            "experiment": trial.experiment,
            "method": method,
            "grid": trial.grid_point,
            "model": file,
            "summary": summary,
            "training_seconds": time.perf_counter() - started,
            "fingerprint": fingerprint,
            "reused": reused is not None,
        }

    def _train(self, config: Config, tables: list[GivenTable]) -> Any:
        if config.task == "count":
            return count_once(config.train, config.reading)
        return fit(config, self._cache, tables=tables)

    def _score(
        self, model: Any, record: dict[str, Any], config: Config, tables: list[GivenTable]
    ) -> list[dict[str, Any]]:
        results = []
        for test, figures, decisions in score_trial(model, config, self._cache, tables):
            result = {**record, "test": test, **figures}
            results.append(result)
            if decisions:
                self._comparisons.add(result, decisions, config.compare)
        return results


def _load_if_intact(path: Path | None) -> Any:
    """An earlier model, or None if its file is missing or damaged."""
    if path is None:
        return None
    try:
        model = load(path)
    except InputError:
        return None
    log.info("Its inputs and settings are unchanged: reusing the earlier result")
    return model


def _has_config(model: Any, config: Config) -> bool:
    """A reused model may have been made under another name, or with other test sets."""
    return not isinstance(model, Model) or model.config_ == _config_for(model, config)


def _save(model: Any, config: Config, path: Path) -> None:
    if isinstance(model, Model):  # Counts keep no config.
        model.config_ = _config_for(model, config)
    model.save(path)


def _config_for(model: Model, config: Config) -> dict[str, Any]:
    read = (model.config_ or {}).get("read", {})
    return recorded_config(config, {key: True for key in SHAPING_OPTIONS if read.get(key)})
