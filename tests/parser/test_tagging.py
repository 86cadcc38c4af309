"""The networks' own tagging, and what given tags allow."""

import numpy as np
import pytest
import torch

from wsdcluster.core.sentence import Sentence, tagged_sentence
from wsdcluster.parser.batches import Examples
from wsdcluster.parser.lstm import BiLstm
from wsdcluster.parser.tagging import KINDS, TagInventory, TagLayer
from wsdcluster.text.annotated import Annotated

INVENTORY = TagInventory("AUX DET NOUN PRON PUNCT VERB".split(), "XDNO.V")


def possible_kinds(sentence):
    batch = Examples.of(Annotated.of([sentence]), inventory=INVENTORY).batch(np.arange(1))
    kinds = TagLayer(3, INVENTORY)(torch.zeros(*batch.form.shape, 3), batch.allowed).kinds[0]
    assert kinds.sum(1).tolist() == pytest.approx([1] * len(kinds), abs=1e-3)
    return ["".join(k for k, p in zip(KINDS, word, strict=True) if p > 1e-3) for word in kinds]


def test_a_tag_of_the_treebank_is_taken_as_it_is():
    sentence = tagged_sentence(["her", "can", "fish"], ["PRON", "NOUN", "_"], "universal")
    assert possible_kinds(sentence) == ["O", "N", "NODVX."]


def test_a_tag_of_another_tagset_leaves_open_what_tagsets_disagree_on():
    sentence = tagged_sentence(["her", "dog", "is", "fed"], ["PRP$", "NN", "VBZ", "VBN"], "penn")
    assert possible_kinds(sentence) == ["OD", "N", "VX", "VX"]


def test_in_raw_text_punctuation_can_only_be_punctuation():
    assert possible_kinds(Sentence(["“", "…", "।", ",", "%", "fish"])) == [
        *"....",
        "NODVX.",
        "NODVX.",
    ]


def test_the_padded_lstm_equals_torchs_own_on_each_sentence_alone():
    torch.manual_seed(0)
    ours, plain = BiLstm(3, 4), torch.nn.LSTM(3, 4, bidirectional=True)
    leftward = {f"{name}_reverse": value for name, value in ours.leftward.state_dict().items()}
    plain.load_state_dict(ours.rightward.state_dict() | leftward)
    inputs, lengths = torch.randn(3, 5, 3), [5, 1, 3]
    for states, words, n in zip(ours(inputs, torch.tensor(lengths)), inputs, lengths, strict=True):
        torch.testing.assert_close(states[:n], plain(words[:n])[0])
