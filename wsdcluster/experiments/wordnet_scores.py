"""Scoring a `WordNetTagger` as the all-words tasks do (Raganato et al. 2017).

An answer is right if it is any of a word's gold senses. Precision is over the words that get an answer,
and recall over all that are annotated.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wsdcluster.errors import InputError
from wsdcluster.experiments.decision_scores import calibration_gap
from wsdcluster.io.sources import Inputs
from wsdcluster.senses.wordnet_tagger import WordNetTagger, read_annotated
from wsdcluster.senses.wordnet_words import FlatText
from wsdcluster.tables.wordnet_senses import PART_NAMES, PARTS


def score_wordnet_senses(
    model: WordNetTagger, gold: Inputs, options: Mapping[str, Any]
) -> dict[str, Any]:
    inventory, sentences = model.network_.inventory, read_annotated(gold, options)
    words, first = FlatText.of_tokens(sentences, inventory)
    every = [token for sentence in sentences for token in sentence]
    tokens, first = [x for x in every if x.keys], first[[bool(x.keys) for x in every]]
    if not tokens:
        raise InputError("no word of these files has a sense. Give annotated ones.")
    given, probability = model.senses_at(words.only(first), first)
    from_words, _ = model.senses_at(FlatText.bare(words.forms, words.form, words.lengths), first)
    first_senses = np.where(words.entry[first] >= 0, inventory.sense_starts[words.entry[first]], -1)
    senses, counts = words.senses[first], model.counts_.numpy()
    is_unseen = ~((senses >= 0) & (counts[senses] > 0)).any(1)

    def are_right(answers: np.ndarray) -> np.ndarray:
        return ((senses == answers[:, None]) & (senses >= 0)).any(1)

    def f1(answers: np.ndarray, among: np.ndarray) -> float | None:
        answered, right = (answers[among] >= 0).sum(), are_right(answers)[among].sum()
        return float(2 * right / (answered + among.sum())) if among.any() else None

    def figures(among: np.ndarray) -> dict[str, Any]:
        return {
            "n": int(among.sum()),
            "f1": f1(given, among),
            "first_sense_f1": f1(first_senses, among),
            "f1_from_words": f1(from_words, among),
        }

    pos, right = np.array([token.pos for token in tokens]), are_right(given)[given >= 0]
    return figures(np.ones(len(tokens), bool)) | {
        "unseen_senses": int(is_unseen.sum()),
        "unseen_senses_f1": f1(given, is_unseen),
        "calibration_error": calibration_gap(probability[given >= 0].tolist(), right.tolist()),
        "parts_of_speech": [
            {"pos": name} | figures(pos == letter)
            for letter, name in zip(PARTS, PART_NAMES, strict=True)
            if letter in pos
        ],
    }
