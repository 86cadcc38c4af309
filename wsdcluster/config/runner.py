"""Running a config: every trial trained, scored and kept in a folder."""

import json
import platform
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml

from wsdcluster.config.config_file import ConfigFile, Trial, input_files, references
from wsdcluster.config.fitting import disambiguator, fit, recorded
from wsdcluster.config.input_cache import InputCache
from wsdcluster.config.run_results import Run
from wsdcluster.config.run_tables import RunTables
from wsdcluster.config.schema import Config
from wsdcluster.config.steps import RUNS, Steps, link_or_copy
from wsdcluster.counting.count_once import count_once
from wsdcluster.data.decision import Decision
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.given_tables import GivenTable
from wsdcluster.errors import InputError, ResourceError, SettingError
from wsdcluster.estimator import Model
from wsdcluster.evaluation.decision_scores import correct, coverage_curve, mcnemar, score_decisions
from wsdcluster.evaluation.evaluate import Gold, decide_gold, evaluate, gold_cases, score_model
from wsdcluster.loading import load
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.files import PathLike, check_output
from wsdcluster.runtime.memory import budget_bytes, set_bound
from wsdcluster.runtime.model_file import FORMAT_VERSION
from wsdcluster.runtime.progress import log
from wsdcluster.text import tree_triples
from wsdcluster.version import __version__

_FILES = ("config.yaml", "environment.json", "metrics.json")


def run(
    config: PathLike | Mapping[str, Any],
    overrides: Sequence[str] | Mapping[str, Any] = (),
    output: PathLike | None = None,
) -> Run:
    """Run a YAML file, a shipped config or a mapping. By default the folder goes under `runs/`."""
    file = ConfigFile.read(config).override(overrides)
    trials, whole = file.trials(), file.config()
    set_bound(max((trial.config.memory for trial in trials), key=budget_bytes))
    name = whole.name or "run"
    folder = Path(output or _new_folder(name))
    inputs = {path for trial in trials for path in input_files(trial.config)}
    device = resolve_device(whole.device)
    log.info("Device: %s", device)
    threads = torch.get_num_threads()
    stage = _staging(folder, [*inputs, *filter(None, [file.path])])
    steps = Steps(folder)
    try:
        torch.set_num_threads(whole.threads or threads)
        results = _results(trials, stage, steps)
        _describe(stage, whole, trials, device)
        _write_json(
            stage / "metrics.json",
            {"format_version": FORMAT_VERSION, "name": name, "results": results},
        )
        _publish(stage, folder)
        steps.finish()
    finally:
        torch.set_num_threads(threads)
        shutil.rmtree(stage)
        if not any(folder.iterdir()):
            folder.rmdir()
    return Run.open(folder)


def _new_folder(name: str) -> Path:
    first = f"{_slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = chain([first], (f"{first}-{number}" for number in count(2)))
    return next(RUNS / name for name in names if not (RUNS / name).exists())


def _results(trials: list[Trial], stage: Path, steps: Steps) -> list[dict[str, Any]]:
    data, results = InputCache(), []
    tables = RunTables(trials, steps, data)
    needed = {name for trial in trials for name in references(trial.config)}
    rivals: dict[Any, list[tuple[dict[str, Any], np.ndarray]]] = {}
    for number, trial in enumerate(trials, 1):
        tables.refuse_unused()
        started = time.perf_counter()
        title = " ".join([trial.experiment, *trial.config.methods]).strip()
        log.info("Trial %d of %d: %s", number, len(trials), title)
        config = steps.resolved(trial.config)
        used = tables.used_by(trial.config)
        deciding = trial.config.model_copy(update={"tables": [table.name for table in used]})
        fingerprint = steps.fingerprint(deciding)
        earlier = steps.earlier(fingerprint) if config.reuse else None
        model = _reopened(earlier)
        is_reused = model is not None
        if model is None:
            model = (
                count_once(config.train, config.reading)
                if config.task == "count"
                else fit(config, data, tables=used)
            )
        summary = model.summary()
        method = "count" if config.task == "count" else summary.get("method", "occurrences")
        file = f"models/{number:03d}-{_slug(method)}.safetensors"
        if earlier and is_reused:
            link_or_copy(earlier, stage / file)
        else:
            _save(model, deciding, stage / file)
        steps.add(trial.experiment, stage / file, fingerprint, trial.experiment in needed)
        shared = {
            "experiment": trial.experiment,
            "method": method,
            "grid": trial.point,
            "model": file,
            "summary": summary,
            "training_seconds": time.perf_counter() - started,
            "fingerprint": fingerprint,
            "reused": is_reused,
        }
        for test, figures, decisions in _scores(model, config, data, used):
            results.append({**shared, "test": test, **figures})
            if decisions:
                cases = tuple(decision.ambiguity for decision in decisions)
                rivals.setdefault((config.compare, test, cases), []).append(
                    (results[-1], correct(decisions))
                )
    for (compare, *_), group in rivals.items():
        reference = group[0] if compare == "first" else max(group, key=lambda rival: rival[1].sum())
        for result, right in group:
            result["mcnemar_p"] = None if result is reference[0] else mcnemar(right, reference[1])
    return results


def _reopened(path: Path | None) -> Any:
    """None if there is no such file, or it is no longer whole."""
    if path is None:
        return None
    try:
        model = load(path)
    except InputError:
        return None
    log.info("Its inputs and settings are unchanged: reusing the earlier result")
    return model


def _save(model: Any, config: Config, path: Path) -> None:
    if isinstance(model, Model):
        model.config_ = recorded(config)  # With references, and not the files that they stood for.
    model.save(path)


def _scores(
    model: Model, config: Config, data: InputCache, tables: list[GivenTable]
) -> Iterator[tuple[str, dict[str, Any], list[Decision]]]:
    options: dict[str, Any] = {**config.reading, "format": None, "ignore_trees": False}
    if not (config.test or config.folds):
        yield "", {}, []
    if not isinstance(model, Disambiguator):
        if config.folds:
            raise SettingError("folds apply to the tasks pp and compound. Give `test` instead.")
        for test in config.test:
            yield _short(test), evaluate(model, test, **options), []
        return
    if config.folds:
        decisions = _cross_validate(config, data, tables)
        figures = score_decisions(decisions, model.chain.split("+"))
        yield f"{config.folds} folds", {**figures, "curve": coverage_curve(decisions)}, decisions
    for test in config.test:
        gold = data.once(Gold.of, test, model.task, **options)
        figures, decisions = score_model(model, gold, config.exclude)
        yield _short(test), {**figures, "curve": coverage_curve(decisions)}, decisions


def _cross_validate(config: Config, data: InputCache, tables: list[GivenTable]) -> list[Decision]:
    """Folds are runs of neighbouring rows, because an article repeats its own phrases."""
    training, corpus = data.training(config)
    of_trees = (item for tree in training.trees for item in tree_triples.extract(tree).ambiguities)
    task, cases = training.task, [*training.cases, *(x for x in of_trees if not x.is_compound)]
    folds, cases = config.folds or 0, gold_cases(cases, task)
    if folds > len(cases):
        raise SettingError(f"{len(cases)} cases cannot make {folds} folds. Lower `folds`.")
    decisions = []
    for fold in range(folds):
        start, stop = len(cases) * fold // folds, len(cases) * (fold + 1) // folds
        model = disambiguator(config, task, tables).fit(cases[:start] + cases[stop:], corpus=corpus)
        decisions += decide_gold(model, cases[start:stop], config.exclude)
    return decisions


def _staging(folder: Path, inputs: list[PathLike]) -> Path:
    """Work goes to a hidden folder, so that a failure leaves an earlier run whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (*(folder / name for name in _FILES), *folder.glob("models/*.safetensors")):
            check_output(path, inputs)
        foreign = [name for name in _FILES if (folder / name).exists()]
        if foreign and not _earlier_models(folder):
            raise SettingError(
                f"{folder / foreign[0]} is not from a run. Choose another folder with -o."
            )
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        (stage / "models").mkdir()
    except OSError as error:
        raise ResourceError(
            f"cannot write to {folder}: {error.strerror}. Choose another with -o."
        ) from error
    return stage


def _earlier_models(folder: Path) -> set[str]:
    try:
        return {Path(result["model"]).name for result in Run.open(folder).results}
    except InputError:
        return set()


def _publish(stage: Path, folder: Path) -> None:
    outdated = _earlier_models(folder)
    (folder / "models").mkdir(exist_ok=True)
    for model in sorted((stage / "models").iterdir()):
        outdated.discard(model.replace(folder / "models" / model.name).name)
    for name in _FILES:
        (stage / name).replace(folder / name)
    for name in outdated:
        (folder / "models" / name).unlink(missing_ok=True)


def _describe(stage: Path, config: Config, trials: list[Trial], device: torch.device) -> None:
    """The config is written with its trials spelled out and its paths absolute, so it runs again."""
    spelled = [
        {
            **trial.config.model_dump(mode="json", exclude={"experiments", "grid", "threads"}),
            "name": trial.experiment,
        }
        for trial in trials
    ]
    whole = {**config.model_dump(mode="json"), "grid": {}, "settings": {}, "experiments": spelled}
    (stage / "config.yaml").write_text(
        yaml.safe_dump(ConfigFile.absolute(whole), sort_keys=False, allow_unicode=True), "utf-8"
    )
    versions = {name: version(name) for name in ("torch", "numpy", "nltk", "scipy")}
    versions |= {"wsdcluster": __version__, "python": platform.python_version()}
    environment = {
        "versions": versions,
        "seed": config.seed,
        "device": str(device),
        "threads": torch.get_num_threads(),
    }
    _write_json(stage / "environment.json", environment)


def _write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def _slug(name: str) -> str:
    return re.sub(r"[^\w+-]+", "-", name)[:80]


def _short(test: str) -> str:
    return test if test.startswith(("nltk:", "example:")) else Path(test).name
