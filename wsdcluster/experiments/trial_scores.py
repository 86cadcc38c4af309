"""Scoring the model of one trial, and testing the differences between trials for significance.

A trial is one method with one choice of settings. It gives one result for each of its test sets,
and one more if it is cross-validated.
"""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wsdcluster.core.ambiguity import Decision
from wsdcluster.core.estimator import Model
from wsdcluster.core.progress import log
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.errors import SettingError
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.decision_scores import correct_mask, coverage_curve
from wsdcluster.experiments.evaluate import (
    Gold,
    evaluate,
    gold_cases,
    joined_figures,
    model_outcomes,
    score_model,
)
from wsdcluster.experiments.fitting import InputCache
from wsdcluster.experiments.input_paths import content_hashes
from wsdcluster.experiments.learners import new_disambiguator
from wsdcluster.experiments.paired_tests import mcnemar, packed, unpacked
from wsdcluster.experiments.parser_scores import SentenceScores
from wsdcluster.tables.given_tables import GivenTable
from wsdcluster.text.ambiguities import tree_ambiguities

T = TypeVar("T")


def score_trial(
    model: Model, config: Config, cache: InputCache, tables: list[GivenTable]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each test, its name and its figures.

    A trial without any test gives one empty entry, so that its model is still listed.
    """
    options = config.reading_of_tests
    if isinstance(model, Model) and not isinstance(model, Disambiguator):
        options = {**(model.config_ or {}).get("read", {}), **options}
    if not (config.test or config.folds):
        yield "", {}
    if not isinstance(model, Disambiguator):
        for test in config.test:
            yield _test_name(test), evaluate(model, test, **options)
        return
    if config.folds:
        figures, decisions = _cross_validate(config, cache, tables, model.chain)
        yield f"{config.folds} folds", figures | _of_decisions(decisions, config)
    for test in config.test:
        gold = cache.once(Gold.of, test, model.task, **options)
        figures, decisions = score_model(model, gold, config.exclude)
        yield _test_name(test), figures | _of_decisions(decisions, config)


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


def _test_name(path: str) -> str:
    return path if path.startswith(("nltk:", "example:")) else Path(path).name


def set_p_values(results: list[dict[str, Any]]) -> None:
    """Add `mcnemar_p`, against the first or the best result on the same cases. That one's own is None."""
    groups: dict[Any, list[tuple[dict[str, Any], np.ndarray]]] = {}
    for result in (result for result in results if "right" in result):
        group = groups.setdefault((result["compare"], result["test"], result["cases"]), [])
        group.append((result, unpacked(result["right"], result["n"])))
    for (compare, *_), group in groups.items():
        baseline, baseline_right = (
            group[0] if compare == "first" else max(group, key=lambda entry: entry[1].sum())
        )
        for result, right in group:
            result["mcnemar_p"] = None if result is baseline else mcnemar(right, baseline_right)
