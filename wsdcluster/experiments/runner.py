"""Running a config: every trial is trained, scored and saved in the run's folder.

A trial gives one result for each of its test sets, and one more if it is cross-validated. Any number of
processes may run one config into one folder. Each takes the first trial that is neither finished nor
taken, and whose sources are finished.
"""

import hashlib
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import torch

from wsdcluster.core import processes
from wsdcluster.core.ambiguity import Decision
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import resolve_device
from wsdcluster.core.estimator import Model
from wsdcluster.core.files import PathLike
from wsdcluster.core.memory import budget_bytes, set_bound
from wsdcluster.core.progress import log
from wsdcluster.core.storage import without_folders
from wsdcluster.counting.count_once import count_once
from wsdcluster.counting.partial_counts import Pruning
from wsdcluster.counting.summed_inputs import hand_on
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.errors import SettingError
from wsdcluster.experiments import run_folder
from wsdcluster.experiments.config import REFERENCE, Config
from wsdcluster.experiments.decision_scores import (
    correct_mask,
    coverage_curve,
    packed,
)
from wsdcluster.experiments.evaluate import (
    Gold,
    evaluate,
    gold_cases,
    joined_figures,
    model_outcomes,
    score_model,
)
from wsdcluster.experiments.fitting import (
    InputCache,
    fit,
    methods_used,
    new_disambiguator,
    recorded_config,
)
from wsdcluster.experiments.input_paths import content_hashes, map_paths
from wsdcluster.experiments.parser_scores import SentenceScores
from wsdcluster.experiments.results import Run, idle_seeds, with_axis_columns
from wsdcluster.experiments.run_folder import StoredTrial, TrialStore, link_or_copy
from wsdcluster.experiments.study import Study
from wsdcluster.io.loading import load
from wsdcluster.io.read_options import SHAPING_OPTIONS
from wsdcluster.tables.given_tables import GivenTable
from wsdcluster.text.ambiguities import tree_ambiguities

_SECONDS_BETWEEN_LOOKS = 0.3
T = TypeVar("T")


def run(
    config: PathLike | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
    output: PathLike | None = None,
) -> Run:
    """Train and score every model that a config asks for, and save them in a folder.

    The folder gets `config.yaml`, `environment.json`, `metrics.json` and `models/`. An earlier run
    in it is replaced only once this one has succeeded. Each trial is stored as it ends, so after a
    failure the same call does only the rest. Processes with the same trials and folder share the
    work. While they are at it, any other run into that folder raises `ResourceError`.

    Parameters:
        config: A YAML file, the name of a shipped config such as "example", or a mapping with the
            same keys, such as `train`, `test`, `methods`, `settings`, `grid` and `folds`.
            docs/cli.md lists them all.
        overrides: Changes to the config and to each of its experiments, as strings such as
            "settings.mdl.b_n=1" or as a mapping from dotted keys to values.
        output: The folder to write. By default a new one under `runs/`.

    Returns:
        A `Run`, with the `folder`, the full `results`, and `table()` or `to_frame()` for the figures.
    """
    study = Study(config, overrides)
    set_bound(max((each.memory for each in study.configs), key=budget_bytes))
    device = resolve_device(study.shared.device)
    log.info("Device: %s", device)
    callers_threads = torch.get_num_threads()
    with run_folder.entered(study, output) as folder:
        store = TrialStore(folder)
        try:
            torch.set_num_threads(study.shared.threads or callers_threads)
            with processes.alone():
                worker = _Worker(study, store)
                worker.run_all()
            with store.claimed("publishing", wait=True):
                if not (store.was_published_meanwhile and run_folder.holds(folder, study.keys)):
                    results = run_folder.place_models(folder, worker.finished(), study.grid_points)
                    run_folder.publish(folder, study, device, results)
        finally:
            torch.set_num_threads(callers_threads)
        finished = Run.open(folder)
    for name in idle_seeds(finished.results):
        log.warning("Every seed gave the same figures in %s.", name)
    return finished


def plan(
    config: PathLike | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Check the settings and inputs of a `run` with these arguments, and list its trials.

    Nothing is trained or written. Each row has the `trial`'s number, its `experiment` and `method`, its
    value on each axis, and an `action`: train, reuse, or "as N" if trial N learns the same model.
    """
    study = Study(config, overrides)
    study.check_inputs()
    store, rows = TrialStore(Path(output or next(run_folder.default_paths(study)))), []
    for number, (trial, fingerprint) in enumerate(
        zip(study.trials, study.fingerprints, strict=True)
    ):
        first = study.fingerprints.index(fingerprint)
        action = "train" if first == number else f"as {first + 1}"
        method = trial.config.method or (
            "" if trial.config.disambiguates else "".join(methods_used(trial.config))
        )
        rows.append(
            {"trial": number + 1, "experiment": trial.experiment, "method": method}
            | {"grid": trial.grid_point}
            | {"action": "reuse" if store.find(fingerprint, trial.config.reuse) else action}
        )
    return with_axis_columns(rows)


class _Worker:
    """One process's part in a run."""

    def __init__(self, study: Study, store: TrialStore) -> None:
        self._study, self._store = study, store

    def run_all(self) -> None:
        """Return when every trial is finished. A trial whose process has died is taken over."""
        total = len(self._study.trials)
        waiting = [number for number in range(total) if not self._stored(number)]
        if len(waiting) < total:
            where = "in this folder or in a run under runs/"
            log.info("%d of %d trials are finished already, %s", total - len(waiting), total, where)
        while waiting:
            before = len(waiting)
            waiting = [number for number in waiting if not self._finish(number)]
            if len(waiting) == before:
                time.sleep(_SECONDS_BETWEEN_LOOKS)

    def finished(self) -> list[StoredTrial]:
        self._store.refresh()
        stored = list(map(self._stored, range(len(self._study.trials))))
        assert all(stored)
        return list(filter(None, stored))

    def _stored(self, number: int) -> StoredTrial | None:
        return self._store.find(self._study.keys[number], self._study.configs[number].reuse)

    def _finish(self, number: int) -> bool:
        """Run the trial if that can be done now, and say whether it is finished."""
        self._store.refresh()
        if self._stored(number):
            return True
        study = self._study
        sources = {name: self._stored(at) for name, at in study.trials[number].sources.items()}
        if not all(sources.values()):
            return False
        # Trials with one model wait for each other, so that it is learned once.
        with self._store.claimed(study.fingerprints[number]) as is_mine:
            self._store.refresh()
            if is_mine and not self._stored(number):
                files = {f"{REFERENCE}{name}": str(x.file) for name, x in sources.items() if x}
                self._store.add(study.keys[number], self._results(number, files))
            return is_mine

    def _results(self, number: int, files: Mapping[str, str]) -> list[dict[str, Any]]:
        """Train or reuse the trial's model, save it, and score it. `files` has those of its sources."""
        study, started = self._study, time.perf_counter()
        trial, named = study.trials[number], study.configs[number]
        log.info("Trial %d of %d: %s", number + 1, len(study.trials), trial.title)
        config = replace(named, **map_paths(named, lambda path: files.get(path, path)))
        tables = study.used_tables(config, study.open_tables(config, config.tables, named.tables))
        # This keeps `from:NAME` paths, which mean the same in every run.
        named = replace(named, tables=[table.name for table in tables])
        if earlier := self._store.find(study.fingerprints[number], config.reuse):
            log.info("Its inputs and settings are unchanged: reusing the earlier model")
            model = load(earlier.file)
        elif config.task == "count":
            pruning = Pruning(**config.settings.get("count", {}))
            model = count_once(config.train, config.reading, pruning=pruning, feeds_a_learner=True)
        else:
            model = fit(config, study.cache, tables=tables)
        seconds = earlier["training_seconds"] if earlier else time.perf_counter() - started
        _save(model, named, self._store.model_path(study.keys[number]), earlier)
        if isinstance(model, Counts) and model.device.type != "cpu":
            study.cache.handed_on = model
            hand_on(model, self._store.model_path(study.keys[number]))
        summary = without_folders(model.summary())
        shared = {
            "experiment": trial.experiment,
            "method": "count" if config.task == "count" else summary.get("method", "occurrences"),
            "grid": study.grid_points[number],
            "model": earlier["model"] if earlier and not earlier.is_own else None,
            "summary": summary,
            "training_seconds": seconds,
            "fingerprint": study.fingerprints[number],
            "trial": study.keys[number],
            "reused": bool(earlier),
        }
        scores = score_trial(model, config, study.cache, tables)
        return [{**shared, "test": test, **figures} for test, figures in scores]


def _save(model: Any, config: Config, path: Path, earlier: StoredTrial | None) -> None:
    """A reused model may have been made under another name, or with other test sets."""
    is_unchanged = True
    if isinstance(model, Model):  # Counts keep no config.
        read = (model.config_ or {}).get("read", {})
        recorded = recorded_config(config, {key: True for key in SHAPING_OPTIONS if read.get(key)})
        is_unchanged, model.config_ = model.config_ == recorded, recorded
    if earlier and is_unchanged:
        link_or_copy(earlier.file, path)
    else:
        model.save(path)


def score_trial(
    model: Model, config: Config, cache: InputCache, tables: list[GivenTable]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each test, its name and its figures.

    A trial without any test gives one empty entry, so that its model is still listed.
    """
    options = config.reading_of_tests
    tests = [(x, x if x.startswith(("nltk:", "example:")) else Path(x).name) for x in config.test]
    if isinstance(model, Model) and not isinstance(model, Disambiguator):
        options = {**(model.config_ or {}).get("read", {}), **options}
    if not (config.test or config.folds):
        yield "", {}
    if not isinstance(model, Disambiguator):
        for test, name in tests:
            yield name, evaluate(model, test, **options)
        return
    if config.folds:
        figures, decisions = _cross_validate(config, cache, tables, model.chain)
        yield f"{config.folds} folds", figures | _of_decisions(decisions, config)
    for test, name in tests:
        gold = cache.once(Gold.of, test, model.task, **options)
        figures, decisions = score_model(model, gold, config.exclude)
        yield name, figures | _of_decisions(decisions, config)


def _of_decisions(decisions: list[Decision], config: Config) -> dict[str, Any]:
    """The curve, and what a paired test needs: a hash of the `cases`, and which were `right`."""
    if not decisions:
        return {"curve": []}
    cases = repr([decision.ambiguity for decision in decisions])
    return {
        "curve": coverage_curve(decisions),
        "cases": hashlib.sha256(cases.encode()).hexdigest()[:16],
        "right": packed(correct_mask(decisions)),
        "compare": config.compare,
    }


def _cross_validate(
    config: Config, cache: InputCache, tables: list[GivenTable], chain: str
) -> tuple[dict[str, Any], list[Decision]]:
    """The figures and decisions of all the folds together, as `evaluate` gives them for a test file.

    A fold is a block of consecutive rows and one of consecutive trees, because an article repeats its
    own phrases.
    """
    training, corpus = cache.training(config)
    rows = gold_cases(training.cases, training.task) if training.cases or not training.trees else []
    folds, size = config.folds or 0, max(len(rows), len(training.trees))
    if folds > size:
        raise SettingError(f"{size} cases cannot make {folds} folds. Lower `folds`.")
    training_files = {*content_hashes(config.train), *map(os.path.abspath, config.train)}
    for table in tables:
        if not training_files.isdisjoint(table.inputs):
            log.warning(
                "%s was learned from the training file, and so has seen every fold. If it saw their "
                "labels, the figures will be too high: score it on `test` instead.",
                table.name,
            )
    decisions, sentence_scores = [], SentenceScores()
    for fold in range(folds):
        other_rows, own_rows = _split(rows, fold, folds)
        other_trees, own_trees = _split(training.trees, fold, folds)
        model = new_disambiguator(config, training.task, tables)
        model.fit(other_rows, corpus=corpus, treebank=other_trees)
        in_trees = (case for tree in own_trees for case in tree_ambiguities(tree))
        quadruples = [case for case in in_trees if not case.is_compound]
        own, scores = model_outcomes(model, Gold(own_rows + quadruples, own_trees), config.exclude)
        decisions += own
        sentence_scores += scores
    return joined_figures(decisions, chain, sentence_scores.figures()), decisions


def _split(items: list[T], fold: int, folds: int) -> tuple[list[T], list[T]]:
    """The items outside a fold, and those in it."""
    start, stop = len(items) * fold // folds, len(items) * (fold + 1) // folds
    return items[:start] + items[stop:], items[start:stop]
