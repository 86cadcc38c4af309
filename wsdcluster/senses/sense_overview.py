"""Showing what a sense is: its share, the words that tell it from the others, and typical lines."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.core import kernels
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.context_features import LEAST_CONTENT_WEIGHT
from wsdcluster.text.languages import Language

_WORDS = 10
_LINES = 3
_LEAST_RATIO = 1.5
_NEAR = 3  # A word at most this far from the occurrence counts twice.


def overview(
    concordance: Concordance,
    points: Tensor,
    senses: Tensor,
    names: Sequence[str | None],
    content_weights: Tensor,
) -> list[dict[str, Any]]:
    """A row for each sense. `points` [N, D] and `senses` [N] are those of the occurrences.

    `content_weights` has a weight for each word of the concordance, which is low for the commonest.
    """
    sizes = senses.bincount(minlength=len(names)).tolist()
    words = _telling_words(concordance, senses, len(names), content_weights)
    centres = normalize(kernels.sum_into(senses, points, len(names)))
    typicality = (points * centres[senses]).sum(1)
    lines: list[list[str]] = [[] for _ in names]
    order = typicality.argsort(descending=True, stable=True)
    for number, sense in zip(order.tolist(), senses[order].tolist(), strict=True):
        if len(lines[sense]) < _LINES and (line := concordance.line(number)) not in lines[sense]:
            lines[sense].append(line)
    return [
        {"class": sense, "label": name, "occurrences": sizes[sense]}
        | {"share": sizes[sense] / len(senses), "words": words[sense], "lines": lines[sense]}
        for sense, name in enumerate(names)
    ]


def _telling_words(
    concordance: Concordance, senses: Tensor, n_senses: int, content_weights: Tensor
) -> list[list[str]]:
    """Words score the logarithm of how much commoner they are near a sense, times their count's root."""
    row, offset, word = concordance.contexts(kernels.arange(len(senses), senses))
    words = concordance.words
    is_content = torch.tensor(list(map(_may_be_content, words)), device="cpu")
    is_content &= content_weights >= LEAST_CONTENT_WEIGHT
    is_content[word[offset == 0]] = False
    is_counted, times = is_content[word], 1 + (offset.abs() <= _NEAR)
    cells = (senses[row] * len(words) + word)[is_counted]
    inside = kernels.sum_into(cells, times[is_counted], n_senses * len(words)).view(n_senses, -1)
    outside = inside.sum(0) - inside
    in_share, out_share = (
        each / each.sum(1, keepdim=True).clamp(min=1) for each in (inside, outside + 1)
    )
    ratio = in_share / out_share
    scores = (inside.sqrt() * ratio.log()).where(ratio > _LEAST_RATIO, 0)
    if n_senses == 1:  # There is nothing to tell it from.
        scores = inside * content_weights
    values, best = (part[:, :_WORDS].tolist() for part in scores.sort(descending=True, stable=True))
    return [
        [words[at] for at, score in zip(*pair, strict=True) if score]
        for pair in zip(best, values, strict=True)
    ]


def _may_be_content(word: str) -> bool:
    has_letters = sum(map(str.isalpha, word)) > int(word.isascii())
    return has_letters and word.lower() not in Language.starters
