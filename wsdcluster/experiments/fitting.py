"""From a config with one method to a fitted model: choose the estimator, read its inputs, and train.

Both the commands and the experiment runner train through `fit`. The tasks `pp` and `compound` use a
`Disambiguator`, whose method may be a back-off chain such as `mdl+default`. The tasks in `LEARNERS` have
one estimator, a learner, for each method name.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

from wsdcluster.core import processes
from wsdcluster.core.checkpoint import Checkpoint
from wsdcluster.core.corpus import Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import Model
from wsdcluster.core.progress import log, silenced
from wsdcluster.core.recipe import refuse_topical
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import without_folders
from wsdcluster.core.word_classes import classes_of
from wsdcluster.counting.needs import Needs
from wsdcluster.counting.readers import (
    Training,
    count_sharded,
    count_sources,
    read_corpus,
    read_training,
)
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.leakage import without_answers
from wsdcluster.disambiguation.methods import SUPERVISED, UNSUPERVISED, build_chain, known_methods
from wsdcluster.errors import SettingError, did_you_mean
from wsdcluster.experiments.config import Config, KeyProblem, typed_settings
from wsdcluster.experiments.input_paths import content_hashes
from wsdcluster.experiments.read_counts import normalized_counts
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.senses.occurrence_classes import OccurrenceClustering
from wsdcluster.senses.sense_labels import Labels
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.senses.wordnet_tagger import WordNetTagger
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.tables.context_classes import ContextClustering
from wsdcluster.tables.given_tables import GivenTable, open_table
from wsdcluster.tables.lin_thesaurus import LinThesaurus
from wsdcluster.tables.two_d.clustering import TwoDClustering
from wsdcluster.tables.two_d.per_preposition import PrepositionClustering
from wsdcluster.tables.vectors import PmiVectors
from wsdcluster.terms.extractor import TermExtractor
from wsdcluster.text.annotation import parsed_sentences
from wsdcluster.text.normalize import Normalization
from wsdcluster.text.reader import read_sentences

_WORDS_WITH_VECTORS = 50_000
# For each task that is not disambiguation, its methods. The first is the default.
LEARNERS: dict[str | None, dict[str, type[Model]]] = {
    "cluster": {
        "mdl": TwoDClustering,
        "mdl-uniform": TwoDClustering,
        "brown-2d": TwoDClustering,
        "brown": BrownClustering,
        "context": ContextClustering,
        "per-preposition": PrepositionClustering,
    },
    "thesaurus": {"lin": LinThesaurus},
    "vectors": {"svd": PmiVectors},
    "terms": {"keyness": TermExtractor},
    "tag": {"senses": SenseTagger, "occurrences": OccurrenceClustering},
    "wsd": {"wordnet": WordNetTagger},
}
# The config keys that are also parameters of `Disambiguator`.
_DISAMBIGUATOR_KEYS = (
    "settings", "normalize", "compound_model", "wordnet", "encoder", "share", "seed", "memory", "device",
    "large",
)  # fmt: skip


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
    require_input(config)
    model: Model
    counted_with = None
    given = (config.tables if tables is None else tables) if config.takes_tables else []
    opened = [open_table(table, encoding=config.read.get("encoding")) for table in given]
    if config.task == "tag":
        model = _fit_tagger(config, cache, opened, checkpoint)
    elif config.task == "terms":
        extractor: Any = new_learner(config)
        files = {"against": config.against, "compounds": config.compounds}
        model = extractor.fit(config.train, **files, **config.reading)
    elif config.task == "wsd":
        model = new_learner(config, opened)
        learn = partial(cast(WordNetTagger, model).fit, checkpoint=checkpoint, **config.reading)
        processes.on_leader(partial(learn, config.train))
    elif config.task in LEARNERS:
        hashes = content_hashes(config.train) if processes.is_leader() else None
        model, counted_with = _fit_learner(config, cache, checkpoint, start)
        model.input_hashes_ = hashes
    else:
        training, corpus = cache.training(config)
        model = new_disambiguator(config, training.task, opened)
        data = {"corpus": corpus, "treebank": training.trees, "start": start}
        # Under torchrun the other processes only help to read.
        processes.on_leader(partial(model.fit, training.cases, **data, checkpoint=checkpoint))
    model.config_ = recorded_config(config, counted_with)
    return model


def require_input(config: Config) -> None:
    if not (config.train or (config.corpus and config.disambiguates)):
        raise SettingError("there is no input. Name files to learn from, or `train` in the config.")


def recorded_config(
    config: Config, counted_with: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The config as a saved model keeps it. The keys left out do not affect the model.

    `counted_with` has the read options of saved counts, which the config itself does not name.
    """
    keys = config.as_json("threads", "reuse", "grid", "experiments")
    return without_folders(keys | {"read": {**keys["read"], **(counted_with or {})}})


def continued(config: Config, start: Disambiguator) -> Config:
    """Take the earlier model's task, and its methods and settings wherever the config has none."""
    if config.task not in (None, start.task):
        log.warning("--task has no effect with --init: the model's task is %s.", start.task)
    if config.normalize and config.normalize != start.normalize:
        log.warning("`normalize` has no effect with --init: the model keeps its own.")
    earlier = start.settings or {}
    settings = {
        name: {**earlier.get(name, {}), **config.settings.get(name, {})}
        for name in (*earlier, *config.settings)
    }
    # The model holds the distances that it was given, and of their file only the name.
    file = earlier.get("relaxation", {}).get("distances")
    is_inherited = isinstance(file, str) and settings["relaxation"]["distances"] == file
    if is_inherited and not os.path.exists(str(file)):
        settings["relaxation"]["distances"] = None
    inherited: dict[str, Any] = {
        "task": start.task,
        "methods": config.methods or [start.chain],
        "compound_model": config.compound_model or start.compound_model,
        "read": {"language": start.language, **config.read},
    }
    return replace(config, settings=settings, **inherited)


def _fit_tagger(
    config: Config, cache: InputCache, tables: Sequence[GivenTable], checkpoint: Checkpoint | None
) -> Model:
    """Learn senses, or the paper's classes of occurrences."""
    model: Any = new_learner(config, tables)
    if config.tags_senses:
        if not model.words:
            raise SettingError(
                "name the word to tag with --words. For a WordNet sense of every word, use `wsdcluster train "
                "nltk:semcor --task wsd` and then `predict`. To cluster the words that occur only once, as "
                "Futrelle and Gauch do, pass --method occurrences."
            )
        if not (model.tables or model.encoder):
            model.tables = [_vectors_of_the_input(config)]
        return model.fit(
            config.train, config.labels or None, checkpoint=checkpoint, **config.reading
        )
    options = config.options
    labels = Labels.read(config.labels, options)
    if labels.sentences:
        raise SettingError("only senses are learned from sense-tagged text. Use --method senses.")
    processes.on_leader(
        lambda: model.fit(cache.once(_all_sentences, config.train, options), labels.as_mapping())
    )
    return model


def _vectors_of_the_input(config: Config) -> PmiVectors:
    log.info("Learning vectors from the input. A --table from a large corpus finds better senses.")
    options = replace(config.options, window=2, lowercase=config.read.get("lowercase", True))
    model = PmiVectors(
        max_words=_WORDS_WITH_VECTORS, seed=config.seed, memory=config.memory, device=config.device
    )
    with silenced():
        counts = count_sources(config.train, options, as_text=True, needs=Needs())
        with processes.alone():  # Every process of a job needs them.
            return model.fit(counts)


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
    method, options = method_name(config), config.options
    default_window = 2 if method in ("lin", "context", "svd") else 1
    needs_word_order = method in ("brown", "context")
    prefers_word_order = needs_word_order or (method == "svd" and not options.finds_phrases)
    if config.normalized or method == "per-preposition":
        counter = new_disambiguator(replace(config, methods=[]), "pp")
        needs = prefers_word_order, default_window, method == "per-preposition"
        return normalized_counts(config.train, counter, config.reading, *needs)
    # Under torchrun these methods can work with each process holding only a shard of the counts.
    takes_shards = isinstance(model, TwoDClustering) or (method == "brown" and not model.held_out)
    if takes_shards and processes.world()[1] > 1:
        return count_sharded(config.train, options, needs_word_order, model.needs())
    needs_markers = method == "context"  # Tokens for sentence boundaries and for numbers.
    return cache.once(
        count_sources,
        config.train,
        options,
        default_window,
        needs_markers,
        prefers_word_order,
        method == "svd",
        Needs() if needs_markers else model.needs(),
    )


def _all_sentences(inputs: Inputs, options: ReadOptions) -> list[Sentence]:
    return list(read_sentences(inputs, options))


def new_disambiguator(config: Config, task: str, tables: Sequence[Any] = ()) -> Disambiguator:
    """The unfitted model for `pp` or `compound`. `tables` are classes, thesauri or vectors."""
    given = {k: v for k, v in vars(config).items() if k in _DISAMBIGUATOR_KEYS and v is not None}
    return Disambiguator(
        config.method, task, language=config.options.language, tables=tables, **given
    )


def new_learner(config: Config, tables: Sequence[Any] = ()) -> Model:
    """The unfitted model for a task in `LEARNERS`. Its own settings win over top-level keys."""
    name = method_name(config)
    model = LEARNERS[config.task][name]()
    shared = {
        key: getattr(config, key) for key in ("seed", "device", "memory", "encoder", "wordnet")
    }
    shared |= {"method": name, "tables": tables}
    model.set_params(**{key: shared[key] for key in shared if key in model.get_params()})
    model.set_params(**config.settings.get(name, {}))
    return model


def method_name(config: Config) -> str:
    """The config's method, or else the default of its task, which must be in `LEARNERS`."""
    if config.task == "tag" and not (config.methods or config.tags_senses):
        return "occurrences"
    return config.method or next(iter(LEARNERS[config.task]))


def methods_used(config: Config) -> list[str]:
    """The names of a trial's methods. Without any, a chain's are those of both defaults."""
    if config.task == "count":
        return ["count"]
    if not config.disambiguates:
        return [method_name(config)]
    return [name.strip() for name in (config.method or f"{SUPERVISED}+{UNSUPERVISED}").split("+")]


def uses_seed(config: Config) -> bool:
    """False if the trial's model is known to be the same for every seed."""
    if config.disambiguates:
        return True
    if config.task == "count":
        return False
    settings = new_learner(config).get_params()
    return "seed" in settings and bool(settings.get("held_out", True))


def check_settings(config: Config) -> None:
    """Raise what training would about a trial's settings, as far as that needs no data."""
    if config.task in LEARNERS:
        new_learner(config).check_settings()
    elif config.disambiguates:
        for method in build_chain("+".join(methods_used(config)), config.settings):
            method.check_settings()


def typed_methods(config: Config) -> dict[str, Any]:
    """Check the method names, and return `settings` and `normalize` with their values converted."""
    is_chain = config.task not in LEARNERS
    chained = [
        name.strip()
        for chain in config.methods
        for name in (chain.split("+") if is_chain else [chain])
    ]
    known: Mapping[str, Any] = LEARNERS.get(config.task) or known_methods(
        [*chained, *config.settings]
    )
    for section, names in (("methods", chained), ("settings", config.settings)):
        for name in (name for name in names if name not in known):
            path = (section,) if section == "methods" else (section, name)
            raise KeyProblem(path, f"unknown method {name!r}.{did_you_mean(name, known)}")
    settings = {
        name: typed_settings(known[name], values, "settings", name)
        for name, values in config.settings.items()
    }
    normalize = typed_settings(Normalization, config.normalize, "normalize")
    return {"settings": settings, "normalize": normalize}


@dataclass
class InputCache:
    """A config's inputs, read once however many of its models are trained on them.

    Attributes:
        handed_on: The latest counts that a step made on a GPU, which are kept there for later steps.
    """

    handed_on: Counts | None = None
    _read: dict[str, Any] = field(default_factory=dict)

    def once(self, reader: Any, *arguments: Any, **options: Any) -> Any:
        """Call `reader`, unless it has been called with the same arguments."""
        key = repr((reader.__name__, arguments, options))
        if key not in self._read:
            self._read[key] = reader(*arguments, **options)
        return self._read[key]

    def labelled(self, config: Config) -> Training:
        """The cases, trees and triples in the config's `train` files."""
        options = config.options
        if config.corpus:  # These options are for the corpus.
            options = replace(options, text_field=None, where=None, deduplicate=False, parser=None)
        return self.once(read_training, config.train, config.task, options)

    def training(self, config: Config) -> tuple[Training, Corpus | None]:
        """The labelled input, and the unlabelled corpus if there is one.

        Triples among the `train` files join the corpus. The attachments of the training trees are
        taken out of it, or it would leak their answers.
        """
        # `read.format` describes the labelled files if there are any, and otherwise the corpus.
        options = {**config.reading, "format": None} if config.train else config.reading
        training = self.labelled(config)
        parts = [self.once(read_corpus, config.corpus, **options)] if config.corpus else []
        if training.tables:
            parts.append(read_corpus(training.tables, **{**config.reading, "where": None}))
        for name in ("tagger", "parser", "terms"):
            if options.get(name) and not config.corpus:
                log.warning("--%s has no effect without --corpus.", name)
        if not parts:
            return training, None
        trees = training.trees + parsed_sentences(training.treebanks)
        return training, without_answers(Corpus.sum(parts), trees, ReadOptions(**options).language)
