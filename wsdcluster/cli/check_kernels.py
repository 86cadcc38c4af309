"""The work of `check`: does a device give the CPU's results, and how much faster is it?

A kernel here is one of the package's heavy computations, such as Brown clustering or a network's
training. Each runs on the device and on the CPU. With only a CPU, a run on all threads is compared with
a run on one. The data is generated, so that nothing needs to be installed.
"""

import importlib.util
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core.counts import Counts
from wsdcluster.core.device import (
    CPU,
    advice,
    faults,
    one_thread,
    requested_device,
    resolve_device,
    unprobed,
)
from wsdcluster.core.groups import Groups
from wsdcluster.core.model_file import FORMAT_VERSION
from wsdcluster.core.progress import log, silenced
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.counting.readers import read_ambiguities, read_counts
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.io.sources import Texts, find_nltk_data, resolve
from wsdcluster.parser.batches import Batch
from wsdcluster.parser.dependency_parser import DependencyParser
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.lstm import LstmNetwork, LstmSizes, Recurrent
from wsdcluster.parser.output_layers import Encoded
from wsdcluster.parser.pretrained import Pretrained, require_transformers, without_weights
from wsdcluster.parser.tagging import TagInventory
from wsdcluster.parser.training import TrainingRun, TrainingSet, seeded
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.tables.context_classes import ContextClustering
from wsdcluster.tables.lin_thesaurus import LinThesaurus
from wsdcluster.tables.mi_reduction import reduction_matrix
from wsdcluster.tables.profiles import Profiles
from wsdcluster.tables.two_d.clustering import TwoDClustering
from wsdcluster.tables.vectors import PmiVectors
from wsdcluster.tables.wordnet import find_wordnet
from wsdcluster.text.english_tagger import Tagger, has_tagger
from wsdcluster.text.splitter import Passage
from wsdcluster.version import __version__

SCALE = 1.0  # Scales the size of the data. At 1 the check takes under a minute on two cores.
_CLASSES = 30
_NLTK_DATA = {
    "tagger": "taggers/averaged_perceptron_tagger_eng",
    "ppattach": "corpora/ppattach",
}
_WORDS = "they saw a man with a hat in the park".split()
_KINDS = "OVDNPDNPDN"
_HEADS = [1, -1, 3, 1, 6, 6, 3, 9, 9, 1]
_RELATIONS = "nsubj root det obj case det nmod case det obl".split()
_LSTM_SIZES = LstmSizes(word=48, state=48, layers=1, hidden=32)
_TRAINING_SENTENCES = 8


@dataclass(frozen=True)
class Kernel:
    """A computation to compare. `tolerance` bounds the mean difference over the mean magnitude."""

    name: str
    run: Callable[[torch.device], Tensor | float]
    tolerance: float


def installation(device: str | None, wordnet: str | None) -> dict[str, Any]:
    """Versions, the device, and whether each optional resource or package is installed."""
    return {
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "torch": torch.__version__,
        "device": str(resolve_device(device or "auto")),
        "threads": torch.get_num_threads(),
        "wordnet": find_wordnet(wordnet) is not None,
        **{name: find_nltk_data(resource) is not None for name, resource in _NLTK_DATA.items()},
        **{name: _is_installed(name) for name in ("transformers", "matplotlib", "openpyxl")},
    }


def _is_installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


def check(device_name: str, wordnet: str | None) -> dict[str, Any]:
    """What is installed, and under `kernels` a row of figures for each kernel."""
    device = requested_device(device_name)
    found = ", ".join(faults(device))
    note = found and f"{found}. {advice(found)}"
    rows: list[dict[str, Any]] = [_row("basic operations", not found, note=note)]
    for kernel in _kernels():
        log.info("Checking %s", kernel.name)
        with silenced(), unprobed():
            rows.append(_compare_with_cpu(kernel, device))
    return {**installation("cpu", wordnet), "device": str(device), "kernels": rows}


def _row(name: str, agrees: bool, **figures: Any) -> dict[str, Any]:
    empty = dict.fromkeys(("difference", "reference_seconds", "seconds", "speed_up", "note"))
    return {"kernel": name, "agrees": agrees, **empty, **figures}


def _compare_with_cpu(kernel: Kernel, device: torch.device) -> dict[str, Any]:
    def timed(place: torch.device) -> tuple[Tensor, float]:
        start = time.perf_counter()
        result = torch.as_tensor(kernel.run(place)).cpu().double()
        return result, time.perf_counter() - start

    try:
        timed(device)  # A first run also imports modules, and loads or compiles operations.
        with one_thread() if device == CPU else nullcontext():
            expected, reference_seconds = timed(CPU)
        found, seconds = timed(device)
    except Exception as error:  # Finding failures is the purpose, so any kind becomes a row.
        return _row(kernel.name, False, note=f"{type(error).__name__}: {error}".splitlines()[0])
    difference = float((found - expected).abs().mean() / expected.abs().mean())
    return _row(
        kernel.name,
        difference <= kernel.tolerance,
        difference=difference,
        reference_seconds=reference_seconds,
        seconds=seconds,
        speed_up=reference_seconds / seconds,
    )


def _kernels() -> Iterator[Kernel]:
    counts = _planted_counts(words=int(200 + 8000 * SCALE), tokens=int(5000 + 600_000 * SCALE))
    top_rows = counts.table("+1").select_rows(torch.arange(int(100 + 2000 * SCALE), device="cpu"))

    def brown(device: torch.device) -> float:
        return BrownClustering(_CLASSES, device=str(device)).fit(counts).mutual_information_

    def two_d(device: torch.device) -> float:
        model = TwoDClustering(max_words=int(40 + 4000 * SCALE), device=str(device))
        return model.fit(counts).description_length_

    def vectors(device: torch.device) -> Tensor:
        table = PmiVectors(_CLASSES, device=str(device)).fit(counts).table_
        commonest = torch.from_numpy(table.vectors[:100])
        return commonest @ commonest.T  # Unlike the vectors, their cosines have no arbitrary signs.

    def context(device: torch.device) -> Tensor:
        model = ContextClustering(max_words=int(30 + 300 * SCALE), min_size=0, device=str(device))
        return torch.from_numpy(model.fit(counts).classes_.tree.costs[:20])

    yield Kernel(
        "merge costs", lambda d: reduction_matrix(top_rows.to(d), dtype=torch.float32), 1e-4
    )
    yield Kernel("Brown classes", brown, 0.02)
    yield Kernel("2D-Clustering", two_d, 0.005)
    yield Kernel("Lin's thesaurus", lambda d: LinThesaurus(device=str(d)).fit(counts).scores_, 1e-4)
    yield Kernel("word vectors", vectors, 1e-2)
    yield Kernel("context tree", context, 1e-3)
    yield Kernel("senses", partial(_senses, int(60 + 1500 * SCALE)), 0.02)
    gradient = partial(lstm_gradient, int(4 + 800 * SCALE))
    yield Kernel("sentence reader", gradient, 0.01)  # A GPU may multiply in TF32.
    # These tolerances are wide because each device has its own random numbers.
    yield Kernel("combined's networks", combined_accuracy, 0.15)
    yield Kernel("LSTM training", lstm_training, 0.05)
    yield Kernel("parser's decoding", parsing(int(4 + 400 * SCALE)), 0.02)
    if _is_installed("transformers"):
        yield Kernel("encoder training", encoder_training, 0.05)
    if has_tagger():
        yield Kernel("tagger", _tags, 0)


def _planted_counts(words: int, tokens: int) -> Counts:
    """Counts of a Zipfian text, in which each class of words is mostly followed by a few others."""
    random = np.random.default_rng(0)
    classes = np.cumsum(random.geometric(0.5, tokens)) % _CLASSES
    ranks = (words / _CLASSES) ** random.random(tokens) - 1
    text = torch.from_numpy(ranks.astype(np.int64) * _CLASSES + classes)
    first = torch.cat([text[:-1], text[:-2]])
    distance = (torch.arange(len(first), device="cpu") >= tokens - 1).long()
    triples = first, distance, torch.cat([text[1:], text[2:]])
    names = [f"w{number}" for number in range(words + _CLASSES)]
    frequencies = text.bincount(minlength=len(names))
    return Counts.build(names, ["+1", "+2"], triples, torch.ones_like(first), frequencies)


def _senses(occurrences: int, device: torch.device) -> Tensor:
    """Which occurrences share the first one's sense, found without labels and then from two a sense."""
    random = np.random.default_rng(0)
    sentences = [
        [f"topic{number % 2}-{word}" for word in random.integers(20, size=8)]
        for number in range(occurrences)
    ]
    texts = Texts([[*words[:4], "bank", *words[4:]] for words in sentences])
    vectors = PmiVectors(8, device="cpu").fit(read_counts(texts, window=2))
    tagger = SenseTagger(["bank"], tables=[vectors], device=str(device)).fit(texts)
    found = [row["class"] for row in tagger.rows()]
    tagger.relabel({f"bank#{number}": "ab"[number % 2] for number in range(1, 5)})
    learned = [row["label"] for row in tagger.rows()]
    is_as_first = [label == labels[0] for labels in (found, learned) for label in labels]
    return torch.tensor(is_as_first, device="cpu")


def _tags(device: torch.device) -> Tensor:
    with resolve("example:python-docs")[0].opener() as stream:
        prose = stream.read().decode().split()
    words = Numbering()
    numbers = np.resize(words.of(prose), int(500 + 300_000 * SCALE) // 25 * 25)
    ends = (np.arange(len(numbers)) % 25 == 24).astype(np.uint8)
    return torch.from_numpy(Tagger(words, device)(Passage(numbers, ends)))


def combined_accuracy(device: torch.device) -> float:
    """Of the word-level networks, on their training cases."""
    settings = {"combined": {"without": ["mdl", "precedents", "counts"], "folds": 2}}
    model = Disambiguator(settings=settings, wordnet="none", device=str(device))
    cases = read_ambiguities("example:pp-train")
    return model.fit(cases).score(cases)


def lstm_gradient(sentences: int, device: torch.device) -> Tensor:
    """A gradient of an untrained LSTM without dropout, which can be compared closely."""
    training_set = _copies_of_a_sentence(sentences)
    features = _one_feature_each(training_set)
    with seeded(0):
        shape, relations = (features.sparse.shape[1], 1), len(training_set.relations)
        network = LstmNetwork(shape, _LSTM_SIZES, training_set.inventory, relations)
    # cuDNN differentiates an LSTM only in training mode.
    for module in network.to(device).modules():
        module.training = isinstance(module, torch.nn.LSTM)
    batch = training_set.examples.batch(np.arange(sentences)).to(device)
    words = network.words(features.to(device))[batch.form]
    network(words, batch).loss(batch.phrases(), tag_weight=1.0).backward()
    return torch.as_tensor(network.kinds.grad)


def lstm_training(device: torch.device) -> Tensor:
    """The probabilities of the right heads, once an LSTM has learned a sentence by heart."""
    training_set = _copies_of_a_sentence(_TRAINING_SENTENCES)
    features = _one_feature_each(training_set)
    with one_thread():  # As in `train`.
        lstm = Recurrent.learn(training_set, features, _LSTM_SIZES, 1, TrainingRun(0, device))
    encode = lstm.predictor(lstm.embedded(features.to(device)))
    return _right_heads(encode(_first_sentence(training_set, device)))


def encoder_training(device: torch.device) -> Tensor:
    """The same for a tiny BERT, with the attention and the precision that fine-tuning uses."""
    training_set = _copies_of_a_sentence(_TRAINING_SENTENCES)
    encoder = Encoder.learn(_tiny_bert(), training_set, 1, TrainingRun(0, device))
    encode = encoder.predictor(training_set.examples.forms, device)
    return _right_heads(encode(_first_sentence(training_set, device)))


def parsing(sentences: int) -> Callable[[torch.device], Tensor]:
    """A kernel that gives the heads and relations of shuffled sentences, by one parser from the CPU.

    It has not seen them, so its best arcs often form no tree.
    """
    random = np.random.default_rng(0)
    texts = [random.permutation(_WORDS).tolist() for _ in range(sentences)]

    @cache
    def trained() -> DependencyParser:
        parser = DependencyParser(
            wordnet="none", epochs=1, word_size=24, state_size=24, device="cpu", bfloat16=False
        )
        return parser.fit([_tree() for _ in range(_TRAINING_SENTENCES)])

    def trees(device: torch.device) -> Tensor:
        parsed = list(trained().parse(texts, device=str(device)))
        relations = [[_RELATIONS.index(name) for name in each.relations] for each in parsed]
        return torch.tensor([[each.heads for each in parsed], relations], device="cpu")

    return trees


def _tree() -> Sentence:
    return Sentence(_WORDS, list(_KINDS), _KINDS, heads=_HEADS, relations=_RELATIONS)


def _copies_of_a_sentence(count: int) -> TrainingSet:
    tree = _tree()
    return TrainingSet.of([tree] * count, Groups.of([]), frozenset(), TagInventory.of([tree]))


def _one_feature_each(training_set: TrainingSet) -> Profiles:
    forms = torch.arange(len(training_set.examples.forms), device="cpu")
    ones = torch.ones(len(forms), 1, device="cpu")
    return Profiles(Table(forms, forms, ones[:, 0], (len(forms), len(forms))), ones)


def _first_sentence(training_set: TrainingSet, device: torch.device) -> Batch:
    return training_set.examples.batch(np.arange(1)).to(device)


def _right_heads(encoded: Encoded) -> Tensor:
    phrases = encoded.batch.phrases()
    probabilities = encoded.pointers(phrases).governor_log_probabilities(phrases.noun).exp()
    return probabilities.gather(1, phrases.governor[:, None])


def _tiny_bert() -> Pretrained:
    library = require_transformers()
    from tokenizers import Tokenizer, models

    pieces = {word: number for number, word in enumerate(["[UNK]", *dict.fromkeys(_WORDS)])}
    tokenizer = Tokenizer(models.WordLevel(pieces, unk_token="[UNK]"))
    sizes = {"hidden_size": 64, "intermediate_size": 64, "num_hidden_layers": 1}
    config = library.BertConfig(vocab_size=len(pieces), num_attention_heads=2, **sizes)
    return Pretrained(
        without_weights(config.to_json_string(use_diff=False)),
        library.PreTrainedTokenizerFast(tokenizer_object=tokenizer),
    )
