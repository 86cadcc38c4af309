"""NLTK's perceptron tagger for English, as tensor operations on many sentences at once.

A word's tag has the highest sum of the weights of 14 features. Ten depend only on the words, and are
summed for all positions at once. Four depend on the two tags before, so the sentences then advance
together, a position at a time. Weights are whole thousandths, whose sums are exact on any device.
"""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.io.sources import find_nltk_data, members, require_nltk_data
from wsdcluster.runtime.cache import cached
from wsdcluster.runtime.storage import Storable
from wsdcluster.text.numbering import Column, Numbering
from wsdcluster.text.token_arrays import Passage

_NAME = "averaged_perceptron_tagger_eng"
_BEFORE, _AFTER = ("-START-", "-START2-"), ("-END-", "-END2-")
# The features of a word that count for the word at this offset from it. The last is bias.
_OFFSETS = (0, 0, 0, -1, -1, -2, 1, 1, 2, 0)
_WITH_TAG, _FIXED_TAG = len(_OFFSETS), len(_OFFSETS) + 1
_TAG_AND_WORD = "i-1 tag+i word"
_TOKENS_AT_ONCE = 1 << 18


@dataclass(eq=False, repr=False)
class TaggerWeights(Storable):
    """`tags` run backwards, since NLTK breaks a tie toward the last. Feature 0 weighs nothing."""

    tags: list[str]
    features: Vocabulary
    weights: Tensor
    fixed: dict[str, int]  # Words that always get one tag.
    # For the words that have them, the features with each previous tag. Row 0 has none.
    tagged_words: Vocabulary
    with_tag: Tensor

    @classmethod
    def compile(cls, place: Path) -> "TaggerWeights":
        parts = {}
        for part in ("weights", "tagdict", "classes"):
            with members(place)[f"{_NAME}.{part}.json"]() as stream:
                parts[part] = json.load(stream)
        tags, features = sorted(parts["classes"], reverse=True), ["", *parts["weights"]]
        number = {tag: at for at, tag in enumerate((*tags, *_BEFORE))}
        weights = np.zeros((len(features), len(tags)), np.float32)
        words, cells = Numbering([""]), []
        for row, (feature, of_tags) in enumerate(parts["weights"].items(), 1):
            weights[row, [number[tag] for tag in of_tags]] = list(of_tags.values())
            if feature.startswith(_TAG_AND_WORD):
                tag, _, word = feature.removeprefix(f"{_TAG_AND_WORD} ").partition(" ")
                cells.append((words[word], number[tag], row))
        with_tag = np.zeros((len(words), len(number)), np.int64)
        word_at, tag_at, rows = np.array(cells, np.int64).reshape(-1, 3).T
        with_tag[word_at, tag_at] = rows
        return cls(
            tags,
            Vocabulary(features),
            torch.from_numpy((1000 * weights).round()),
            {word: number[tag] for word, tag in parts["tagdict"].items()},
            Vocabulary(words.items_),
            torch.from_numpy(with_tag),
        )

    @cached_property
    def history(self) -> Tensor:
        """[previous tag x the one before, tags] the sum of the three features of those two."""
        names = (
            name
            for last, earlier in product((*self.tags, *_BEFORE), repeat=2)
            for name in (f"i-1 tag {last}", f"i-2 tag {earlier}", f"i tag+i-2 tag {last} {earlier}")
        )
        return self.weights[self.features.ids(names).clamp_(min=0).view(-1, 3)].sum(1)

    def of_word(self, word: str, is_edge: bool = False) -> list[int]:
        """Its features in the order of `_OFFSETS`, its row of `with_tag`, and its fixed tag or -1."""
        seen = word if is_edge else _as_context(word)
        names = (
            f"i suffix {word[-3:]}", f"i pref1 {word[:1]}", f"i word {seen}", f"i-1 word {seen}",
            f"i-1 suffix {seen[-3:]}", f"i-2 word {seen}", f"i+1 word {seen}",
            f"i+1 suffix {seen[-3:]}", f"i+2 word {seen}", "bias",
        )  # fmt: skip
        features = [self.features.number(name, 0) for name in names]
        return [*features, self.tagged_words.number(seen, 0), self.fixed.get(word, -1)]


def _as_context(word: str) -> str:
    if "-" in word and word[0] != "-":
        return "!HYPHEN"
    if word.isdigit() and len(word) == 4:
        return "!YEAR"
    return "!DIGITS" if word[:1].isdigit() else word.lower()


@cache
def _weights(place: Path) -> TaggerWeights:
    return cached(TaggerWeights, place, lambda: TaggerWeights.compile(place))


def has_tagger() -> bool:
    return find_nltk_data(f"taggers/{_NAME}") is not None


class Tagger:
    """For the words of one numbering. Several threads may tag at once."""

    def __init__(self, words: Numbering, device: torch.device) -> None:
        model = _weights(require_nltk_data(f"taggers/{_NAME}"))
        self.tags, self._device = model.tags, device
        self._weights, self._history, self._with_tag = (
            table.to(device) for table in (model.weights, model.history, model.with_tag)
        )
        self._of_words = Column(words.items_, model.of_word, np.int32)
        self._of_edges = np.array([model.of_word(w, True) for w in (*_BEFORE, *_AFTER)], np.int32)

    def __call__(self, passage: Passage) -> np.ndarray:
        """Each word's place in `tags`. The passage ends with a sentence."""
        stops = np.flatnonzero(passage.ends) + 1
        table = np.concatenate([self._of_edges, self._of_words().reshape(-1, _FIXED_TAG + 1)])
        features = torch.from_numpy(np.ascontiguousarray(table.T)).to(self._device)
        cuts = np.flatnonzero(np.diff(stops // _TOKENS_AT_ONCE)) + 1
        tags, start = [np.zeros(0, np.int64)], 0
        for some in np.split(stops, cuts) if len(stops) else ():
            lengths = np.diff(some, prepend=start)
            tags.append(self._tagged(passage.words[start : some[-1]], lengths, features))
            start = some[-1]
        return np.concatenate(tags)

    def _tagged(self, words: np.ndarray, lengths: np.ndarray, features: Tensor) -> np.ndarray:
        # Each sentence is laid out between its two opening and two closing marks.
        margin, edges = len(_BEFORE), len(self._of_edges)
        sentence = np.repeat(np.arange(len(lengths)), lengths)
        place = np.arange(len(words)) + edges * sentence + margin
        first = place[np.cumsum(lengths) - lengths]
        padded = np.empty(len(words) + edges * len(lengths), np.int64)
        padded[place] = words + edges
        for edge, at in enumerate((first - 2, first - 1, first + lengths, first + lengths + 1)):
            padded[at] = edge
        laid_out = torch.from_numpy(padded).to(self._device)
        tags = features[_FIXED_TAG].index_select(0, laid_out).long()
        starts = torch.from_numpy(first).to(self._device)
        tags[starts - 1], tags[starts - 2] = len(self.tags), len(self.tags) + 1

        # A word must wait only for the open words just before it, back to two that are fixed.
        is_open = tags.cpu().numpy()[place] < 0
        open_places = place[is_open]
        is_free = np.diff(open_places, prepend=-3) > 2
        number = np.arange(len(open_places))
        turn = number - np.maximum.accumulate(number * is_free)
        order = np.argsort(turn.astype(np.min_scalar_type(len(turn) and turn.max())), kind="stable")
        waiting = torch.from_numpy(open_places[order]).to(self._device)

        def of_neighbour(feature: int, offset: int) -> Tensor:
            return features[feature].index_select(0, laid_out.index_select(0, waiting + offset))

        bags = torch.stack([of_neighbour(*pair) for pair in enumerate(_OFFSETS)], 1)
        sizes = np.bincount(turn).tolist()
        states = self._with_tag.shape[1]
        scores = embedding_bag(bags, self._weights, mode="sum")
        rows = of_neighbour(_WITH_TAG, 0).long() * states
        for now, score, row in zip(*(x.split(sizes) for x in (waiting, scores, rows)), strict=True):
            last, earlier = tags.index_select(0, now - 1), tags.index_select(0, now - 2)
            score += self._history.index_select(0, last * states + earlier)
            score += self._weights.index_select(
                0, self._with_tag.view(-1).index_select(0, row + last)
            )
            tags.index_copy_(0, now, score.argmax(1))
        return tags.cpu().numpy()[place]
