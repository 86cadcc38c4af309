"""Joining two opinions, with weights fitted on cases that neither has learned from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime.device import one_thread
from wsdcluster.text import pps
from wsdcluster.text.pps import ScoredPP

_PENALTY = 5.0
_ABSENT = -1e4
_SETTLED = 0.9  # Past this, the words' evidence is not worth its time.
# Of the readers and of the words. Only their scale is fitted: held-out sentences come from the
# training text, where the readers look better than they do on any other.
SENTENCE_WEIGHTS = (0.7, 0.8)


def fitted_weights(
    opinions: Tensor, exists: Tensor, right: Tensor, start: Sequence[float]
) -> list[float]:
    """For logits [G, K, N] of candidates that exist [G, K]. They stay near `start` on few cases."""
    shift = opinions.new_zeros(len(start), requires_grad=True)
    optimizer = torch.optim.LBFGS([shift], max_iter=50, line_search_fn="strong_wolfe")

    def weights() -> Tensor:
        return opinions.new_tensor(start) * shift.exp()

    def loss() -> Tensor:
        optimizer.zero_grad()
        logits = (opinions @ weights()).masked_fill(~exists, _ABSENT)
        value = cross_entropy(logits, right, reduction="sum") + _PENALTY * shift.square().sum()
        value.backward()
        return value

    with one_thread():
        optimizer.step(loss)
    return weights().tolist()


@dataclass
class Opinions:
    """For each of one phrase's heads: the readers' log probability, and what the words add."""

    phrase: ScoredPP
    of_readers: list[float]
    of_words: list[float]

    def blend(self, weights: Sequence[float]) -> None:
        pairs = zip(self.of_readers, self.of_words, strict=True)
        odds = [math.exp(weights[0] * read + weights[1] * lexical) for read, lexical in pairs]
        self.phrase.heads = {h: x / sum(odds) for h, x in zip(self.phrase.heads, odds, strict=True)}


def gathered_opinions(
    sentences: Sequence[Sentence],
    phrases: Sequence[Sequence[ScoredPP]],
    probabilities: Callable[[list[Ambiguity]], list[list[float]]],
) -> list[list[Opinions]]:
    """The words are asked only about the usual candidates, and only move probability among those."""
    found = [
        [Opinions(p, list(map(math.log, p.heads.values())), [0.0] * len(p.heads)) for p in own]
        for own in phrases
    ]
    asked, questions = [], []
    for sentence, own in zip(sentences, found, strict=True):
        for opinions in own:
            phrase, preposition = opinions.phrase, opinions.phrase.prepositions[0]
            if max(phrase.heads.values()) < _SETTLED and preposition < phrase.noun:
                heads = pps.candidates(sentence, preposition)
                if len(phrase.heads.keys() & heads) > 1:
                    asked.append((opinions, heads))
                    questions.append(
                        pps.question(sentence, pps.PP(preposition, phrase.noun), heads)
                    )
    for (opinions, heads), shares in zip(asked, probabilities(questions), strict=True):
        weight = opinions.phrase.heads
        logs = {
            h: math.log(max(p, 1e-6)) for h, p in zip(heads, shares, strict=False) if h in weight
        }
        mean = sum(weight[h] * log for h, log in logs.items()) / sum(weight[h] for h in logs)
        opinions.of_words = [logs.get(head, mean) - mean for head in weight]
    return found


def sentence_weights(trees: Sequence[Sentence], opinions: list[list[Opinions]]) -> list[float]:
    rows, right = [], []
    for tree, own in zip(trees, opinions, strict=True):
        names = pps.whole_names(tree)
        gold = {pp.preposition: pp.noun if pp.head is None else pp.head for pp in pps.in_tree(tree)}
        for each in own:
            named, answer = (
                [names[h] for h in each.phrase.heads],
                gold.get(each.phrase.prepositions[0]),
            )
            if answer is not None and names[answer] in named:
                rows.append(torch.tensor([each.of_readers, each.of_words], device="cpu").T)
                right.append(named.index(names[answer]))
    if not rows:
        return list(SENTENCE_WEIGHTS)
    padded = torch.nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=math.nan)
    answers = torch.tensor(right, device="cpu")
    blended = padded.nan_to_num() @ padded.new_tensor(SENTENCE_WEIGHTS)[:, None]
    (scale,) = fitted_weights(blended, ~padded[..., 0].isnan(), answers, [1.0])
    return [scale * weight for weight in SENTENCE_WEIGHTS]
