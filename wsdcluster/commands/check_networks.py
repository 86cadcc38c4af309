"""The kernels of `check` that train or run networks. Training takes real steps on the device."""

from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import Batch
from wsdcluster.attachment.networks.encoder import Encoder
from wsdcluster.attachment.networks.lstm import LstmNetwork, LstmSettings, LstmSizes, Recurrent
from wsdcluster.attachment.networks.outputs import Encoded
from wsdcluster.attachment.networks.pretrained import (
    Pretrained,
    require_transformers,
    without_weights,
)
from wsdcluster.attachment.networks.tagging import TagInventory
from wsdcluster.attachment.networks.training import TrainingRun, TrainingSet, seeded
from wsdcluster.attachment.parser import DependencyParser
from wsdcluster.counting.readers import read_ambiguities
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.sparse_table import Table
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.runtime.device import one_thread
from wsdcluster.similarity.profiles import Profiles

_WORDS = "they saw a man with a hat in the park".split()
_KINDS = "OVDNPDNPDN"
_HEADS = [1, -1, 3, 1, 6, 6, 3, 9, 9, 1]
_RELATIONS = "nsubj root det obj case det nmod case det obl".split()
_LSTM_SIZES = LstmSizes(word=48, state=48, layers=1, hidden=32)
_TRAINING_SENTENCES = 8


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
    settings = LstmSettings(_LSTM_SIZES, epochs=1, count=1)
    with one_thread():  # As in `train`.
        lstm = Recurrent.learn(training_set, features, settings, TrainingRun(0, device))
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
            wordnet="none", epochs=1, word_size=24, state_size=24, device="cpu"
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
    return TrainingSet.of([tree] * count, Groups.of([]), (), TagInventory.of([tree]))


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
