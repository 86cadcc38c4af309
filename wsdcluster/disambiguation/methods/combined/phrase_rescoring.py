"""Rescoring a parser's PPs by the word-level model of `combined`, and fitting the weights for that.

Both give log probabilities to a PP's candidate heads. The ensemble is the softmax of their weighted
sum, and the weights are fitted on cases that neither model was trained on.

Shapes: G ambiguities, K candidate heads, M models.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from wsdcluster.core.ambiguity import Ambiguity
from wsdcluster.core.device import one_thread
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.text import pps
from wsdcluster.text.pps import ScoredPP
from wsdcluster.text.treebank_words import TreebankWords

_PENALTY = 5.0  # On the squared log ratio of each weight to its starting value.
_PADDING_LOGIT = -1e4
# Of the networks and of the word-level model. Only their common scale is fitted: held-out
# sentences come from the training text, where the networks look better than on any other.
SENTENCE_WEIGHTS = (0.7, 0.6)
# For a question with its sentence. Its few candidates are what the word-level model was trained
# on, so that model weighs more than the networks.
_WORDS_WEIGHT = 0.8
_NETWORKS_WEIGHT_WITH_ENCODER = 0.4
_NETWORKS_WEIGHT_LSTM_ONLY = 0.15
_CONFIDENT = 0.8  # If the networks are this sure, the word-level model is not worth its time.

Phrases = Sequence[Sequence[ScoredPP]]  # The PPs of each sentence.


@dataclass(eq=False)
class EnsembleWeights(Storable):
    """The weights of the networks and the word-level model, in each situation where they are joined.

    Attributes:
        sentence_weights: Of the networks and the word-level model, for all the PPs of a sentence.
        row_weights: Of the word-level model and the encoder, for rows. Empty unless an encoder was
            tuned on rows.
        question_weight: Of the networks, for a question that comes with its sentence.
        confident: The networks' probability from which the word-level model is not consulted.
    """

    sentence_weights: list[float]
    row_weights: list[float]
    question_weight: float
    confident: float

    @classmethod
    def of(cls, row_weights: list[float], has_encoder: bool) -> "EnsembleWeights":
        """With the starting values of `sentence_weights`."""
        weight = _NETWORKS_WEIGHT_WITH_ENCODER if has_encoder else _NETWORKS_WEIGHT_LSTM_ONLY
        return cls(list(SENTENCE_WEIGHTS), row_weights, weight, _CONFIDENT)

    def for_questions(self, context: SentenceLogits) -> tuple[Tensor, Tensor]:
        """The weight [G] of the word-level model's logits, and the networks' weighted logits [G, K]."""
        ones = torch.ones_like(context.logits[:, 0])
        word_weights = ones.masked_fill(context.has_sentence, _WORDS_WEIGHT)
        return word_weights, self.question_weight * context.logits


def fitted_weights(
    model_logits: Tensor, exists: Tensor, right: Tensor, start: Sequence[float]
) -> list[float]:
    """The M weights that make the right candidates [G] most likely. They are positive.

    `model_logits` is [G, K, M], and `exists` [G, K] is False for padding. With few cases, the
    weights stay near `start`.
    """
    shift = model_logits.new_zeros(len(start), requires_grad=True)
    optimizer = torch.optim.LBFGS([shift], max_iter=50, line_search_fn="strong_wolfe")

    def weights() -> Tensor:
        return model_logits.new_tensor(start) * shift.exp()

    def loss() -> Tensor:
        optimizer.zero_grad()
        logits = (model_logits @ weights()).masked_fill(~exists, _PADDING_LOGIT)
        value = cross_entropy(logits, right, reduction="sum") + _PENALTY * shift.square().sum()
        value.backward()
        return value

    with one_thread():
        optimizer.step(loss)
    return weights().tolist()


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
        was trained on. Any other head gets 0.
        """

        def if_unsure(sentence: Sentence, phrase: ScoredPP) -> list[int]:
            can_ask = self.treebank_words or phrase.prepositions[0] < phrase.noun
            if not can_ask or max(phrase.heads.values()) >= self.weights.confident:
                return []
            heads = usual_heads(sentence, phrase)
            return heads if len(phrase.heads.keys() & heads) > 1 else []

        asked, questions = questions_about(sentences, phrases, self.treebank_words, if_unsure)
        answers = self.word_model(questions) if questions else []
        centred = {
            id(phrase): _centred_logs(phrase.heads, dict(zip(heads, answer, strict=False)))
            for (phrase, heads), answer in zip(asked, answers, strict=True)
        }

        def scores(phrase: ScoredPP) -> HeadScores:
            of_words = centred.get(id(phrase)) or [0.0] * len(phrase.heads)
            return HeadScores(phrase, list(map(math.log, phrase.heads.values())), of_words)

        return [list(map(scores, own)) for own in phrases]


def _centred_logs(of_networks: dict[int, float], of_words: dict[int, float]) -> list[float]:
    """The logs of the word-level probabilities, less their mean under those of the networks."""
    logs = {head: math.log(max(p, 1e-6)) for head, p in of_words.items() if head in of_networks}
    total = sum(of_networks[head] for head in logs)
    mean = sum(of_networks[head] * log for head, log in logs.items()) / total
    return [logs.get(head, mean) - mean for head in of_networks]


def usual_heads(sentence: Sentence, phrase: ScoredPP) -> list[int]:
    return pps.candidates_of(sentence, pps.PP(phrase.prepositions[0], phrase.noun))


def questions_about(
    sentences: Sequence[Sentence],
    phrases: Phrases,
    words: TreebankWords | None,
    heads_for: Callable[[Sentence, ScoredPP], list[int]],
) -> tuple[list[tuple[ScoredPP, list[int]]], list[Ambiguity]]:
    """Each PP for which `heads_for` gives any candidates, with those, and its question."""
    asked, items = [], []
    chosen = []
    for sentence, own in zip(sentences, phrases, strict=True):
        if with_heads := [(pp, heads) for pp in own if (heads := heads_for(sentence, pp))]:
            chosen.append((replace(sentence), with_heads))  # A copy, as it may be given lemmas.
    if words:
        words.lemmatize([sentence for sentence, _ in chosen])
    for sentence, with_heads in chosen:
        asked += with_heads
        for phrase, heads in with_heads:
            items.append(pps.question(sentence, pps.PP(phrase.prepositions[0], phrase.noun), heads))
    return asked, items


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
