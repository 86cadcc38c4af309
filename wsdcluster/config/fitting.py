"""From a config for one method to a fitted model. The commands and the runner both come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from wsdcluster.clustering.brown.brown_clustering import BrownClustering
from wsdcluster.clustering.context_clustering import ContextClustering
from wsdcluster.clustering.two_d.per_preposition import PrepositionClustering
from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
from wsdcluster.commands.inspect import load
from wsdcluster.config.schema import Config, KeyProblem, typed_settings
from wsdcluster.counting.extraction import CONTEXT_WINDOW
from wsdcluster.counting.leakage import without_answers
from wsdcluster.counting.readers import (
    Training,
    count_shared,
    count_sources,
    read_corpus,
    read_training,
)
from wsdcluster.counting.word_pairs import is_running_text
from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts, is_position
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.word_classes import classes_of
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.given_tables import GivenTable, open_table
from wsdcluster.disambiguation.methods import known_methods
from wsdcluster.errors import SettingError, did_you_mean
from wsdcluster.estimator import Model
from wsdcluster.io.archives import single_source
from wsdcluster.io.detection import detected
from wsdcluster.io.formats.class_files import read_classes
from wsdcluster.io.formats.saved_counts import is_model_file
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.io.table_files import holds_classes, read_table_file
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.model_file import ModelFile
from wsdcluster.senses.occurrences import OccurrenceClustering
from wsdcluster.similarity.lin_thesaurus import LinThesaurus
from wsdcluster.similarity.pmi_vectors import PmiVectors
from wsdcluster.text.normalize import Normalization
from wsdcluster.text.sentence_reader import parsed_sentences, read_sentences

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
    "tag": {"occurrences": OccurrenceClustering},
}


def load_or_classes(path: Inputs, encoding: str | None = None) -> Any:
    """A saved model, or another tool's `paths` or class file as a mapping from words."""
    source = single_source(path)
    if is_model_file(source):
        return load(source.path or source.name)
    return read_classes(source, encoding)


def load_or_table(path: Inputs, encoding: str | None = None) -> Any:
    """The same, or the vectors or the thesaurus in a file."""
    source = single_source(path)
    if is_model_file(source) or holds_classes(source, encoding):
        return load_or_classes(source, encoding)
    return read_table_file(source, encoding)


def method_name(config: Config) -> str:
    return config.method or next(iter(LEARNERS[config.task]))


def typed_methods(config: Config) -> dict[str, Any]:
    """`settings` and `normalize` with their types, once the method names are checked."""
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
class Data:
    """Reads each input once, however many trials use it."""

    _read: dict[str, Any] = field(default_factory=dict)

    def once(self, reader: Any, *arguments: Any, **options: Any) -> Any:
        key = repr((reader.__name__, arguments, options))
        if key not in self._read:
            self._read[key] = reader(*arguments, **options)
        return self._read[key]

    def labelled(self, config: Config) -> Training:
        return self.once(read_training, config.train, config.task, ReadOptions(**config.reading))

    def training(self, config: Config) -> tuple[Training, Corpus | None]:
        """What `train` holds, and the corpus."""
        # `read.format` describes the labelled files if there are any, and otherwise the corpus.
        options = {**config.reading, "format": None} if config.train else config.reading
        training = self.labelled(config)
        parts = [self.once(read_corpus, config.corpus, **options)] if config.corpus else []
        parts += [read_corpus(training.tables, **config.reading)] if training.tables else []
        if not parts:
            return training, None
        trees = training.trees + parsed_sentences(training.treebanks)
        return training, without_answers(Corpus.sum(parts), trees, ReadOptions(**options).language)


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
    data: Data | None = None,
    checkpoint: Checkpoint | None = None,
    start: Any = None,
    tables: Sequence[GivenTable] | None = None,
) -> Model:
    """Train what a checked config describes.

    `start` is a model, classes or labels to go on from. `tables` take the place of the config's.
    """
    data = data or Data()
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


def _learn(config: Config, data: Data, checkpoint: Checkpoint | None, start: Any) -> Model:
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
