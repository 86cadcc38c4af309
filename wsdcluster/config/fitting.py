"""From a config for one method to a fitted model. The commands and the runner both come here."""

from collections.abc import Mapping, Sequence
from typing import Any

from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
from wsdcluster.config.input_cache import InputCache
from wsdcluster.config.learners import LEARNERS, method_name
from wsdcluster.config.schema import Config
from wsdcluster.counting.extraction import CONTEXT_WINDOW
from wsdcluster.counting.readers import (
    count_shared,
    count_sources,
    read_corpus,
    read_training,
)
from wsdcluster.counting.word_pairs import is_running_text
from wsdcluster.data.counts import Counts, is_position
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.word_classes import classes_of
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.given_tables import GivenTable, open_table
from wsdcluster.errors import SettingError
from wsdcluster.estimator import Model
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.model_file import ModelFile
from wsdcluster.text.sentence_reader import read_sentences


def disambiguator(config: Config, task: str, tables: Sequence[Any] = ()) -> Disambiguator:
    same = (
        "settings",
        "normalize",
        "compound_model",
        "wordnet",
        "vectors",
        "paths",
        "encoder",
        "share",
        "seed",
        "memory",
        "device",
    )
    language = ReadOptions(**config.reading).language
    return Disambiguator(
        config.method,
        task,
        language=language,
        tables=tables,
        **{key: getattr(config, key) for key in same},
    )


def fit(
    config: Config,
    data: InputCache | None = None,
    checkpoint: Checkpoint | None = None,
    start: Any = None,
    tables: Sequence[GivenTable] | None = None,
) -> Model:
    """Train what a checked config describes.

    `start` is a model, classes or labels to go on from. `tables` take the place of the config's.
    """
    data = data or InputCache()
    if not (config.train or (config.corpus and config.task not in LEARNERS)):
        raise SettingError("there is no input. Name files to learn from, or `train` in the config.")
    model: Model
    if config.task in LEARNERS:
        model = _learn(config, data, checkpoint, start)
    else:
        opened = list(map(open_table, config.tables)) if tables is None else tables
        training, corpus = data.training(config)
        model = disambiguator(config, training.task, opened)
        if processes.is_leader():  # The others have helped to read, and are done.
            with processes.alone():
                model.fit(training.cases, corpus=corpus, treebank=training.trees, start=start)
    model.config_ = recorded(config)
    return model


def recorded(config: Config) -> dict[str, Any]:
    """What a model keeps of its config. The keys left out change nothing in it."""
    return config.model_dump(mode="json", exclude={"threads", "reuse", "grid", "experiments"})


def _learn(config: Config, data: InputCache, checkpoint: Checkpoint | None, start: Any) -> Model:
    name, options = method_name(config), ReadOptions(**config.reading)
    model: Any = LEARNERS[config.task][name]()
    shared = {"method": name, "seed": config.seed, "device": config.device, "memory": config.memory}
    model.set_params(**{key: shared[key] for key in shared if key in model.get_params()})
    model.set_params(**config.settings.get(name, {}))
    if name == "occurrences":
        return model.fit(data.once(_all_sentences, config.train, options), start)
    if start is not None and name != "brown":
        raise SettingError("only --method brown can start from earlier classes. Leave out --init.")
    window = 2 if name in ("lin", "context", "svd") else 1
    needs_word_order = name in ("brown", "context")
    prefers_word_order = needs_word_order or (name == "svd" and not options.extract)
    can_share = isinstance(model, TwoDClustering) or (name == "brown" and not model.held_out)
    counts: Any
    if config.normalized or name == "per-preposition":
        counts = _normalized_counts(config, name, prefers_word_order, window)
    elif can_share and processes.world()[1] > 1:
        counts = count_shared(config.train, options, needs_word_order)
    else:
        counts = data.once(
            count_sources, config.train, options, window, name == "context", prefers_word_order
        )
    if name in ("context", "per-preposition", "svd"):  # They keep no checkpoint of their own.
        with processes.alone():
            return model.fit(counts)
    if start is None:
        return model.fit(counts, checkpoint=checkpoint)
    return model.fit(
        counts,
        checkpoint=checkpoint,
        init=start if isinstance(start, Mapping) else classes_of(start),
    )


def _normalized_counts(config: Config, method: str, as_text: bool, window: int) -> Counts:
    """The triples or the word pairs that `train` would make of the same input."""
    options = ReadOptions(**config.reading)
    if (options.window or 0) > CONTEXT_WINDOW:
        raise SettingError(
            f"--normalized counts pairs up to {CONTEXT_WINDOW} apart. Lower --window."
        )
    found = detected(config.train, options)
    wants_pairs = method != "per-preposition" and (
        as_text or bool(options.window) or all(map(_gives_word_pairs, found))
    )
    kinds = (Gives.QUESTIONS,) if wants_pairs else (Gives.QUESTIONS, Gives.TREES)
    labelled = [each.source for each in found if each.format.gives in kinds]
    others = [each.source for each in found if each.format.gives not in kinds]
    training = read_training(labelled, None, options)
    corpus = read_corpus(others, **config.reading) if others else None
    model = disambiguator(config.model_copy(update={"methods": []}), training.task)
    counts = model.training_counts(
        training.cases, corpus=corpus, treebank=training.trees, contexts=wants_pairs
    )
    if wants_pairs and (options.window or window) < counts.window:
        return counts.renamed(relation=lambda name: name if name == "+1" else None)
    return counts


def _gives_word_pairs(found: Input) -> bool:
    if found.format.gives == Gives.SAVED:
        saved = storage.record(ModelFile.read(found.source.path or found.source.name))
        return saved.kind == "Counts" and all(map(is_position, saved.relations))
    return is_running_text([found], found.options)


def _all_sentences(inputs: Inputs, options: ReadOptions) -> list[Sentence]:
    return list(read_sentences(inputs, options))
