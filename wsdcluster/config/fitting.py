"""From a config with one method to a fitted model: read the inputs that it names, and train.

Both the commands and the experiment runner train through `fit`.
"""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
from wsdcluster.config.input_cache import InputCache
from wsdcluster.config.input_paths import content_hashes
from wsdcluster.config.learners import LEARNERS, method_name, new_disambiguator, new_learner
from wsdcluster.config.normalized_counts import normalized_counts
from wsdcluster.config.schema import Config
from wsdcluster.counting.readers import (
    count_sharded,
    count_sources,
)
from wsdcluster.data.counts import Counts
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.topics import refuse_topical
from wsdcluster.data.word_classes import classes_of
from wsdcluster.errors import SettingError
from wsdcluster.estimator import Model
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime import processes
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.path_settings import without_folders
from wsdcluster.senses.sense_labels import Labels
from wsdcluster.tables.given_tables import GivenTable, open_table
from wsdcluster.text.sentence_reader import read_sentences


def fit(
    config: Config,
    cache: InputCache | None = None,
    checkpoint: Checkpoint | None = None,
    start: Any = None,
    tables: Sequence[GivenTable] | None = None,
) -> Model:
    """Train the model that a checked config describes.

    `start` is what to continue from: an earlier `Disambiguator`, or classes for `brown`. `tables` are
    opened classes, thesauri or vectors, to use instead of those that the config names.
    """
    cache = cache or InputCache()
    has_input = config.train or (config.corpus and config.task not in LEARNERS)
    if not has_input:
        raise SettingError("there is no input. Name files to learn from, or `train` in the config.")
    model: Model
    counted_with = None
    given = (config.tables if tables is None else tables) if config.takes_tables else []
    opened = [open_table(table, encoding=config.read.get("encoding")) for table in given]
    if config.task == "tag":
        model = _fit_tagger(config, cache, opened, checkpoint)
    elif config.task in LEARNERS:
        hashes = content_hashes(config.train) if processes.is_leader() else None
        model, counted_with = _fit_learner(config, cache, checkpoint, start)
        model.input_hashes_ = hashes
    else:
        training, corpus = cache.training(config)
        model = new_disambiguator(_without_learned_distances(config, start), training.task, opened)
        data = {"corpus": corpus, "treebank": training.trees, "start": start}
        # Under torchrun the other processes only help to read.
        processes.on_leader(partial(model.fit, training.cases, **data, checkpoint=checkpoint))
    model.config_ = recorded_config(config, counted_with)
    for each in filter(None, (model, vars(model).get("parser_"))):
        each.tokenizer_ = config.read.get("tokenizer") or each.tokenizer_
    return model


def recorded_config(
    config: Config, counted_with: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The config as a saved model keeps it. The keys left out do not affect the model.

    `counted_with` has the read options of saved counts, which the config itself does not name.
    """
    keys = config.model_dump(mode="json", exclude={"threads", "reuse", "grid", "experiments"})
    return without_folders(keys | {"read": {**keys["read"], **(counted_with or {})}})


def _without_learned_distances(config: Config, start: Any) -> Config:
    """An earlier model holds the distances that it was given, and of their file only the name."""
    own = config.settings.get("relaxation", {})
    earlier = ((start and start.settings) or {}).get("relaxation", {}).get("distances")
    if not isinstance(earlier, str) or own.get("distances") != earlier or os.path.exists(earlier):
        return config
    settings = config.settings | {"relaxation": own | {"distances": None}}
    return config.model_copy(update={"settings": settings})


def _fit_tagger(
    config: Config, cache: InputCache, tables: Sequence[GivenTable], checkpoint: Checkpoint | None
) -> Model:
    """Learn senses, or the paper's classes of occurrences."""
    model: Any = new_learner(config, tables)
    if config.tags_senses:
        return model.fit(
            config.train, config.labels or None, checkpoint=checkpoint, **config.reading
        )
    options = ReadOptions(**config.reading)
    labels = Labels.read(config.labels, options)
    if labels.sentences:
        raise SettingError("only senses are learned from sense-tagged text. Give a --table too.")
    processes.on_leader(
        lambda: model.fit(cache.once(_all_sentences, config.train, options), labels.as_mapping())
    )
    return model


def _fit_learner(
    config: Config, cache: InputCache, checkpoint: Checkpoint | None, start: Any
) -> tuple[Model, dict[str, bool] | None]:
    """Learn word classes, a thesaurus or vectors. Also returns how the counts' text was read."""
    method = method_name(config)
    model: Any = new_learner(config)
    if start is not None and method != "brown":
        raise SettingError("only --method brown can start from earlier classes. Leave out --init.")
    if method != "svd" and config.read.get("context"):
        raise SettingError("--context is only for `count` and `vectors`. Leave it out.")
    counts = _counts_for(model, config, cache)
    if method != "svd" and isinstance(counts, Counts):
        refuse_topical(counts.relations)
    if method in ("context", "per-preposition", "svd"):  # They keep no checkpoint of their own.
        processes.on_leader(partial(model.fit, counts))
    elif start is None:
        model.fit(counts, checkpoint=checkpoint)
    else:
        classes = start if isinstance(start, Mapping) else classes_of(start)
        model.fit(counts, checkpoint=checkpoint, init=classes)
    return model, counts.counted_with


def _counts_for(model: Any, config: Config, cache: InputCache) -> Any:
    """Count the training input in the way that the model's method needs."""
    method, options = method_name(config), ReadOptions(**config.reading)
    default_window = 2 if method in ("lin", "context", "svd") else 1
    needs_word_order = method in ("brown", "context")
    prefers_word_order = needs_word_order or (method == "svd" and not options.finds_phrases)
    if config.normalized or method == "per-preposition":
        return normalized_counts(config.train, config, method, prefers_word_order, default_window)
    # Under torchrun these methods can work with each process holding only a shard of the counts.
    takes_shards = isinstance(model, TwoDClustering) or (method == "brown" and not model.held_out)
    if takes_shards and processes.world()[1] > 1:
        return count_sharded(config.train, options, needs_word_order, model._needs())
    needs_markers = method == "context"  # Tokens for sentence boundaries and for numbers.
    return cache.once(
        count_sources,
        config.train,
        options,
        default_window,
        needs_markers,
        prefers_word_order,
        method == "svd",
        None if needs_markers else model._needs(),
    )


def _all_sentences(inputs: Inputs, options: ReadOptions) -> list[Sentence]:
    return list(read_sentences(inputs, options))
