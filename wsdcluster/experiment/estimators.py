"""From a config for one method to a fitted model. The commands and the runner both come here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wsdcluster.clustering.brown.model import BrownClustering
from wsdcluster.clustering.context import ContextClustering
from wsdcluster.clustering.two_d.model import TwoDClustering
from wsdcluster.corpus.corpus import Corpus
from wsdcluster.corpus.leakage import without_answers
from wsdcluster.corpus.normalize import Normalization
from wsdcluster.corpus.reading import (
    Training,
    count_shared,
    count_sources,
    read_corpus,
    read_training,
)
from wsdcluster.corpus.sentences import parsed_sentences, read_sentences
from wsdcluster.data.word_classes import classes_of
from wsdcluster.disambiguation.chain import Disambiguator
from wsdcluster.disambiguation.methods import known_methods
from wsdcluster.errors import SettingError, did_you_mean
from wsdcluster.estimator import Model
from wsdcluster.experiment.saved import load
from wsdcluster.experiment.schema import Config, KeyProblem, typed_settings
from wsdcluster.formats.archives import single_source
from wsdcluster.formats.class_lists import read_classes
from wsdcluster.formats.options import ReadOptions
from wsdcluster.formats.sentence import Sentence
from wsdcluster.formats.sources import Inputs
from wsdcluster.runtime import processes
from wsdcluster.runtime.checkpoint import Checkpoint
from wsdcluster.runtime.model_file import is_saved
from wsdcluster.similarity.lin import LinThesaurus
from wsdcluster.similarity.occurrences import OccurrenceClustering

# For each task that is not disambiguation, its methods. The first is the default.
LEARNERS: dict[str | None, dict[str, type[Model]]] = {
    "cluster": {
        "mdl": TwoDClustering,
        "mdl-uniform": TwoDClustering,
        "brown-2d": TwoDClustering,
        "brown": BrownClustering,
        "context": ContextClustering,
    },
    "thesaurus": {"lin": LinThesaurus},
    "tag": {"occurrences": OccurrenceClustering},
}


def load_or_classes(path: Inputs, encoding: str | None = None) -> Any:
    """A saved model, or another tool's `paths` or class file as a mapping from words."""
    source = single_source(path)
    if source.path and (is_saved(source.path) or source.suffix == ".safetensors"):
        return load(source.path)
    return read_classes(source, encoding)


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

    def training(self, config: Config) -> tuple[Training, Corpus | None]:
        """What `train` holds, and the corpus."""
        # `read.format` describes the labelled files if there are any, and otherwise the corpus.
        options = {**config.reading, "format": None} if config.train else config.reading
        training = self.once(
            read_training, config.train, config.task, ReadOptions(**config.reading)
        )
        parts = [self.once(read_corpus, config.corpus, **options)] if config.corpus else []
        parts += [read_corpus(training.tables, **config.reading)] if training.tables else []
        if not parts:
            return training, None
        trees = training.trees + parsed_sentences(training.treebanks)
        return training, without_answers(Corpus.sum(parts), trees, ReadOptions(**options).language)


def disambiguator(config: Config, task: str) -> Disambiguator:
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
        config.method, task, language=language, **{key: getattr(config, key) for key in same}
    )


def fit(
    config: Config,
    data: Data | None = None,
    checkpoint: Checkpoint | None = None,
    start: Any = None,
) -> Model:
    """Train what a checked config describes. `start` is a model, classes or labels to go on from."""
    data = data or Data()
    if not (config.train or (config.corpus and config.task not in LEARNERS)):
        raise SettingError("there is no input. Name files to learn from, or `train` in the config.")
    model: Model
    if config.task in LEARNERS:
        model = _learn(config, data, checkpoint, start)
    else:
        training, corpus = data.training(config)
        model = disambiguator(config, training.task)
        if processes.is_leader():  # The others have helped to read, and are done.
            with processes.alone():
                model.fit(training.cases, corpus=corpus, treebank=training.trees, start=start)
    # The thread count is left out because it changes nothing.
    model.config_ = config.model_dump(mode="json", exclude={"threads", "grid", "experiments"})
    return model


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
    window, in_order = 2 if name in ("lin", "context") else 1, name in ("brown", "context")
    can_share = isinstance(model, TwoDClustering) or (name == "brown" and not model.held_out)
    if can_share and processes.world()[1] > 1:
        counts = count_shared(config.train, options, in_order)
    else:
        counts = data.once(
            count_sources, config.train, options, window, name == "context", in_order
        )
    if name == "context":
        return model.fit(counts)
    if start is None:
        return model.fit(counts, checkpoint=checkpoint)
    return model.fit(
        counts,
        checkpoint=checkpoint,
        init=start if isinstance(start, Mapping) else classes_of(start),
    )


def _all_sentences(inputs: Inputs, options: ReadOptions) -> list[Sentence]:
    return list(read_sentences(inputs, options))
