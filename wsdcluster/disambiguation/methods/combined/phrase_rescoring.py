"""Rescoring a parser's PPs by the word-level model of `combined`, and fitting the weights for that.

Both give log probabilities to a PP's candidate heads. The ensemble is the softmax of their weighted
sum, and the weights are fitted on cases that neither model was trained on.

Shapes: G ambiguities, K candidate heads, M models.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from wsdcluster.core.ambiguity import marked
from wsdcluster.core.device import one_thread
from wsdcluster.core.groups import Groups
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import renumbered
from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.parser.phrases import ScoredPhrases
from wsdcluster.text import pps
from wsdcluster.text.annotated import NONE, Annotated, are_among

_PENALTY = 5.0  # On the squared log ratio of each weight to its starting value.
_PADDING_LOGIT = -1e4
# Of the networks and of the word-level model. Only their common scale is fitted: held-out
# sentences come from the training text, where the networks look better than on any other.
SENTENCE_WEIGHTS = (0.6, 1.0)
_SENTENCE_WEIGHTS_WITH_ENCODER = (0.7, 0.6)
# For a question with its sentence. Its few candidates are what the word-level model was trained
# on, so that model weighs more than the networks.
_WORDS_WEIGHT = 0.8
_NETWORKS_WEIGHT_WITH_ENCODER = 0.4
_NETWORKS_WEIGHT_LSTM_ONLY = 0.15
_CONFIDENT = 0.8  # If the networks are this sure, the word-level model is not worth its time.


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
        start = _SENTENCE_WEIGHTS_WITH_ENCODER if has_encoder else SENTENCE_WEIGHTS
        return cls(list(start), row_weights, weight, _CONFIDENT)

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


@dataclass(frozen=True)
class PhraseRescorer:
    """`word_model` gives the probabilities [G, K] of each question's candidates.

    Unless it `knows_postpositions`, it is asked only about prepositions.
    """

    word_model: Callable[[Groups], Tensor]
    weights: EnsembleWeights
    knows_postpositions: bool

    def blended(self, passage: Annotated, phrases: ScoredPhrases) -> ScoredPhrases:
        """With the ensemble's probabilities for the PPs that no other method has decided."""
        logits = self.logits(passage, phrases) * self.weights.sentence_weights
        odds = np.exp(logits.sum(2)) * (phrases.heads != NONE)
        probabilities, decided = odds / odds.sum(1, keepdims=True), list(phrases.decisions)
        probabilities[decided], logits[decided] = phrases.probabilities[decided], np.nan
        return replace(phrases, probabilities=probabilities, logits=logits)

    def logits(self, passage: Annotated, phrases: ScoredPhrases) -> np.ndarray:
        """[PPs, heads, 2] the networks' log probabilities, and the word-level model's.

        That is asked only where the networks are unsure, and only about the nearest verb and the nouns
        since, which are the candidates that it was trained on. Its logs are centred on their mean under
        the networks' probabilities. Any other head gets 0.
        """
        shares = phrases.probabilities
        logits = np.stack([np.log(np.where(phrases.heads == NONE, 1, shares)), 0 * shares], 2)
        is_asked = shares.max(1) < self.weights.confident
        is_asked &= self.knows_postpositions | (phrases.preposition < phrases.noun)
        is_asked[list(phrases.decisions)] = False
        rows = np.flatnonzero(is_asked)
        usual = pps.usual_heads(passage, phrases.preposition[rows], phrases.noun[rows])
        are_same = (phrases.heads[rows, :, None] == usual[:, None]) & (usual != NONE)[:, None]
        has_rivals = are_same.sum((1, 2)) > 1
        rows, usual, are_same = rows[has_rivals], usual[has_rivals], are_same[has_rivals]
        if len(rows):
            answers = self.word_model(questions_about(passage, phrases, rows, usual)).numpy()
            logs = (
                are_same[..., : answers.shape[1]] * np.log(answers.clip(min=1e-6))[:, None]
            ).sum(2)
            weights = shares[rows] * are_same.any(2)
            mean = np.average(logs, 1, weights, keepdims=True)
            logits[rows, :, 1] = (logs - mean) * are_same.any(2)
        return logits


def questions_about(
    passage: Annotated, phrases: ScoredPhrases, rows: np.ndarray, heads: np.ndarray
) -> Groups:
    """The PPs of these `rows` [G], each among its `heads` [G, K], which are filled up with NONE."""
    strings, terms = passage.strings, passage.terms
    heads = heads[:, : max(2, (heads != NONE).sum(1).max())]
    words = np.column_stack([np.where(heads == NONE, heads[:, :1], heads), phrases.noun[rows]])
    is_verb = are_among(passage.kinds[words], pps.VERBAL)
    is_verb[:, -1] = False
    keys, ids = renumbered(2 * terms[words] + is_verb)
    forms = list(map(marked, strings.spelled(keys // 2), ("NV"[x] for x in (keys % 2).tolist())))
    prepositions, relation = renumbered(terms[phrases.preposition[rows]])
    columns = np.where(heads == NONE, NONE, ids[:, :-1]), relation, ids[:, -1].copy()
    unknown = np.full(heads.shape, NONE), np.full(len(rows), NONE)
    head, relations, dependent, following, gold = map(torch.from_numpy, (*columns, *unknown))
    names = forms, forms, strings.spelled(prepositions), list[str]()
    return Groups(*names, head, relations, dependent, following, gold)


def sentence_weights(
    trees: Annotated, phrases: ScoredPhrases, logits: np.ndarray, start: Sequence[float]
) -> list[float]:
    """The weights `start`, scaled to fit the right heads of held-out trees. `logits` are the rescorer's."""
    if trees.heads is None or trees.relations is None:
        return list(start)
    prepositions, _, heads = pps.marked_nouns(trees)
    # Any word of a name counts as the right head.
    is_in_a_name = trees.strings.mapped(pps.relation_type, trees.relations) == trees.strings["flat"]
    name = np.where(is_in_a_name, trees.heads, np.arange(len(trees.heads)))
    answer = np.full(len(name), NONE)
    answer[prepositions] = name[heads]
    exists = phrases.heads != NONE
    is_right = exists & (name[phrases.heads] == answer[phrases.preposition, None])
    if not (known := is_right.any(1)).any():
        return list(start)
    blended = torch.from_numpy(logits[known] @ start).float()[..., None]
    right = torch.from_numpy(is_right[known].argmax(1))
    (scale,) = fitted_weights(blended, torch.from_numpy(exists[known]), right, [1.0])
    return [scale * weight for weight in start]
