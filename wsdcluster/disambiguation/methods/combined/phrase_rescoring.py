"""Rescoring a parser's PPs by the word-level model of `combined`, and fitting the weights for that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.methods.combined.ensemble_weights import (
    SENTENCE_WEIGHTS,
    EnsembleWeights,
    fitted_weights,
)
from wsdcluster.text import pps
from wsdcluster.text.pps import ScoredPP
from wsdcluster.text.treebank_words import TreebankWords

Phrases = Sequence[Sequence[ScoredPP]]  # The PPs of each sentence.


@dataclass
class HeadScores:
    """The two models' scores for each candidate head of one PP, in the order of `phrase.heads`.

    Attributes:
        phrase: The PP, with the networks' probabilities.
        network_logits: The logarithms of those probabilities.
        word_logits: The word-level model's centred log probabilities, and 0 where it was not asked.
    """

    phrase: ScoredPP
    network_logits: list[float]
    word_logits: list[float]

    def blend(self, weights: Sequence[float]) -> None:
        """Replace the phrase's probabilities by those of the ensemble."""
        heads = self.phrase.heads
        of_networks = {h: weights[0] * x for h, x in zip(heads, self.network_logits, strict=True)}
        of_words = {h: weights[1] * x for h, x in zip(heads, self.word_logits, strict=True)}
        odds = [math.exp(of_networks[head] + of_words[head]) for head in heads]
        total = sum(odds)
        self.phrase.heads = {head: x / total for head, x in zip(heads, odds, strict=True)}
        self.phrase.logits = {"sentences": of_networks, "words": of_words}


@dataclass(frozen=True)
class PhraseRescorer:
    """`word_model` gives the probabilities of each question's candidates.

    A model without `treebank_words` has no lemmas for raw text, and was not trained on postpositions.
    """

    word_model: Callable[[list[Ambiguity]], list[list[float]]]
    weights: EnsembleWeights
    treebank_words: TreebankWords | None

    def blend(self, sentences: Sequence[Sentence], phrases: Phrases) -> None:
        """Replace the networks' probabilities of each sentence's PPs by those of the ensemble."""
        for own in self.head_scores(sentences, phrases):
            for scores in own:
                scores.blend(self.weights.sentence_weights)

    def head_scores(
        self, sentences: Sequence[Sentence], phrases: Phrases
    ) -> list[list[HeadScores]]:
        """Add the word-level model's scores to each sentence's PPs, where the networks are unsure.

        It is asked only about the nearest verb and the nouns since, which are the candidates that it
        was trained on. Its log probabilities are centred on their mean under the networks'
        distribution, and any other head gets 0.
        """
        found = [
            [
                HeadScores(p, list(map(math.log, p.heads.values())), [0.0] * len(p.heads))
                for p in own
            ]
            for own in phrases
        ]
        asked, questions = [], []
        for sentence, own in zip(sentences, found, strict=True):
            unsure = [
                scores
                for scores in own
                if max(scores.phrase.heads.values()) < self.weights.confident
            ]
            if unsure and self.treebank_words:
                sentence = replace(sentence, lemmas=self.treebank_words.lemmas_of(sentence))
            for scores in unsure:
                pp = pps.PP(scores.phrase.prepositions[0], scores.phrase.noun)
                can_ask = self.treebank_words or pp.preposition < pp.noun
                heads = pps.candidates_of(sentence, pp) if can_ask else []
                if len(scores.phrase.heads.keys() & heads) > 1:
                    asked.append((scores, heads))
                    questions.append(pps.question(sentence, pp, heads))
        answers = self.word_model(questions) if questions else []
        for (scores, heads), word_probabilities in zip(asked, answers, strict=True):
            network_probability = scores.phrase.heads
            logs = {
                h: math.log(max(p, 1e-6))
                for h, p in zip(heads, word_probabilities, strict=False)
                if h in network_probability
            }
            mean = sum(network_probability[h] * log for h, log in logs.items()) / sum(
                network_probability[h] for h in logs
            )
            scores.word_logits = [logs.get(head, mean) - mean for head in network_probability]
        return found


def sentence_weights(trees: Sequence[Sentence], scores: list[list[HeadScores]]) -> list[float]:
    """SENTENCE_WEIGHTS, scaled to fit the right heads of held-out trees."""
    rows, right = [], []
    for tree, own in zip(trees, scores, strict=True):
        names = pps.name_starts(tree)
        gold = {
            pp.preposition: pp.noun if pp.head is None else pp.head for pp in pps.case_markers(tree)
        }
        for each in own:
            # Any word of a name counts as the right head.
            named = [names[h] for h in each.phrase.heads]
            answer = gold.get(each.phrase.prepositions[0])
            if answer is not None and names[answer] in named:
                rows.append(torch.tensor([each.network_logits, each.word_logits], device="cpu").T)
                right.append(named.index(names[answer]))
    if not rows:
        return list(SENTENCE_WEIGHTS)
    padded = torch.nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=math.nan)
    answers = torch.tensor(right, device="cpu")
    blended = padded.nan_to_num() @ padded.new_tensor(SENTENCE_WEIGHTS)[:, None]
    (scale,) = fitted_weights(blended, ~padded[..., 0].isnan(), answers, [1.0])
    return [scale * weight for weight in SENTENCE_WEIGHTS]
