"""NLTK's perceptron tagger for English, as tensor operations on many sentences at once.

A word gets the tag with the highest sum of the weights of 14 features. Ten features depend only on the
words, and are summed for all positions at once. Four depend on the two previous tags, so tagging then
goes in steps: each step tags every token whose two previous tags are known. Common unambiguous words
have a fixed tag from the start, so few steps are needed.

Weights are stored as whole thousandths, whose sums are exact on any device. The input is a passage:
a batch of sentences as an array of word ids and an array that marks sentence ends.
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

from wsdcluster.core.scratch import cached
from wsdcluster.core.sentence import is_punctuation, typewritten
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Column, Numbering, Vocabulary
from wsdcluster.io.sources import find_nltk_data, members, require_nltk_data
from wsdcluster.text.splitter import Passage

_NAME = "averaged_perceptron_tagger_eng"
# NLTK pads each sentence with these tokens. The first two are also the tags before its first word.
_START_PADDING = ("-START-", "-START2-")
_END_PADDING = ("-END-", "-END2-")
# For each feature of `TaggerWeights.of_word`, the offset from the token being tagged to the token
# that supplies the feature. The last feature is the bias.
_OFFSETS = (0, 0, 0, -1, -1, -2, 1, 1, 2, 0)
# The indices of the two entries that follow those features.
_WITH_TAG = len(_OFFSETS)
_FIXED_TAG = len(_OFFSETS) + 1
_TAG_AND_WORD = "i-1 tag+i word"  # NLTK's name for the feature of the previous tag and this word.
# By a token's first character. Any other punctuation is tagged as a colon is.
_MARKS_OF_TAG = {"''": "\"'", "``": "`", "(": "([{", ")": ")]}", ".": ".?!", ",": ","}
_PUNCTUATION_TAGS = {mark: tag for tag, marks in _MARKS_OF_TAG.items() for mark in marks}
TOKENS_AT_ONCE = 1 << 18


@dataclass(eq=False, repr=False)
class TaggerWeights(Storable):
    """NLTK's model as tensors. A state is a tag, or one of the two start paddings after the tags.

    Attributes:
        tags: In reverse alphabetical order, since NLTK breaks a tie toward the last.
        features: Feature names. Feature 0 has zero weights, and stands for any unknown feature.
        weights: [features, tags] in thousandths.
        fixed: The words that always get one tag, with its index.
        tagged_words: The words that have features of the form (previous tag, word).
        with_tag: [tagged_words, states] the ids of those features. Row 0 is for all other words.
    """

    tags: list[str]
    features: Vocabulary
    weights: Tensor
    fixed: dict[str, int]
    tagged_words: Vocabulary
    with_tag: Tensor

    @classmethod
    def compile(cls, place: Path) -> "TaggerWeights":
        """Convert NLTK's JSON files, from their folder or zip file."""
        parts = {}
        for part in ("weights", "tagdict", "classes"):
            with members(place)[f"{_NAME}.{part}.json"]() as stream:
                parts[part] = json.load(stream)
        tags, features = sorted(parts["classes"], reverse=True), ["", *parts["weights"]]
        number = {tag: at for at, tag in enumerate((*tags, *_START_PADDING))}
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
        """[states * states, tags] the summed weights of the three features of the two previous tags.

        The row is `previous tag * states + the tag before that`.
        """
        names = (
            name
            for last, earlier in product((*self.tags, *_START_PADDING), repeat=2)
            for name in (f"i-1 tag {last}", f"i-2 tag {earlier}", f"i tag+i-2 tag {last} {earlier}")
        )
        return self.weights[self.features.ids(names).clamp_(min=0).view(-1, 3)].sum(1)

    def of_word(self, word: str, is_padding: bool = False) -> list[int]:
        """A word's feature ids as in `_OFFSETS`, its row of `with_tag`, and its fixed tag or -1."""
        seen = word if is_padding else _as_context(word)
        names = (
            f"i suffix {word[-3:]}", f"i pref1 {word[:1]}", f"i word {seen}", f"i-1 word {seen}",
            f"i-1 suffix {seen[-3:]}", f"i-2 word {seen}", f"i+1 word {seen}",
            f"i+1 suffix {seen[-3:]}", f"i+2 word {seen}", "bias",
        )  # fmt: skip
        features = [self.features.number(name, 0) for name in names]
        return [*features, self.tagged_words.number(seen, 0), self._fixed_tag(word)]

    def _fixed_tag(self, word: str) -> int:
        """Unlike NLTK, punctuation that its training text lacked never gets a word's tag."""
        may_be_possessive = word == "'"
        if word in self.fixed or may_be_possessive or not is_punctuation(word):
            return self.fixed.get(word, -1)
        plain = typewritten(word)
        tag = "``" if word[0] in "“„«\u2018" else _PUNCTUATION_TAGS.get(plain[0], ":")
        tag = ":" if plain.startswith("..") else tag
        return self.tags.index(tag) if tag in self.tags else -1


def _as_context(word: str) -> str:
    """The form in which NLTK's features see a word."""
    if "-" in word and word[0] != "-":
        return "!HYPHEN"
    if word.isdigit() and len(word) == 4:
        return "!YEAR"
    return "!DIGITS" if word[:1].isdigit() else word.lower()


@cache
def _weights(place: Path) -> TaggerWeights:
    return cached(TaggerWeights, place, lambda: TaggerWeights.compile(place))


def has_tagger() -> bool:
    """Whether NLTK's tagger data is installed."""
    return find_nltk_data(f"taggers/{_NAME}") is not None


class Tagger:
    """Tags passages whose word ids are those of `words`. Several threads may tag at once."""

    def __init__(self, words: Numbering, device: torch.device) -> None:
        model = _weights(require_nltk_data(f"taggers/{_NAME}"))
        self.tags, self._device = model.tags, device
        self._weights, self._history, self._with_tag = (
            table.to(device) for table in (model.weights, model.history, model.with_tag)
        )
        self._word_features = Column(words.items_, model.of_word, np.int32)
        self._padding_features = np.array(
            [model.of_word(w, True) for w in (*_START_PADDING, *_END_PADDING)], np.int32
        )

    def __call__(self, passage: Passage) -> np.ndarray:
        """[tokens] each token's index into `self.tags`. The passage must end at a sentence end."""
        stops = np.flatnonzero(passage.ends) + 1
        table = np.concatenate(
            [self._padding_features, self._word_features().reshape(-1, _FIXED_TAG + 1)]
        )
        features = torch.from_numpy(np.ascontiguousarray(table.T)).to(self._device)
        cuts = np.flatnonzero(np.diff(stops // TOKENS_AT_ONCE)) + 1
        tags, start = [np.zeros(0, np.int64)], 0
        for batch_stops in np.split(stops, cuts) if len(stops) else ():
            lengths = np.diff(batch_stops, prepend=start)
            tags.append(self._tagged(passage.words[start : batch_stops[-1]], lengths, features))
            start = batch_stops[-1]
        return np.concatenate(tags)

    def _tagged(self, words: np.ndarray, lengths: np.ndarray, features: Tensor) -> np.ndarray:
        """[tokens] the tags of one batch.

        `words` is [tokens] and `lengths` is [sentences]. `features` has a column from `of_word` for
        each padding token and then for each word of the vocabulary.
        """
        padded, positions, first_positions = _padded(words, lengths)
        tokens = torch.from_numpy(padded).to(self._device)
        tags = features[_FIXED_TAG].index_select(0, tokens).long()
        starts = torch.from_numpy(first_positions).to(self._device)
        tags[starts - 1], tags[starts - 2] = len(self.tags), len(self.tags) + 1  # The start states.

        is_untagged = tags.cpu().numpy()[positions] < 0
        in_step_order, step_sizes = _scheduled(positions[is_untagged])
        untagged = torch.from_numpy(in_step_order).to(self._device)

        def of_neighbour(feature: int, offset: int) -> Tensor:
            return features[feature].index_select(0, tokens.index_select(0, untagged + offset))

        word_features = torch.stack([of_neighbour(*pair) for pair in enumerate(_OFFSETS)], 1)
        scores = embedding_bag(word_features, self._weights, mode="sum")  # [untagged, tags]
        n_states = self._with_tag.shape[1]
        row_starts = of_neighbour(_WITH_TAG, 0).long() * n_states  # In the flattened `with_tag`.
        by_step = (column.split(step_sizes) for column in (untagged, scores, row_starts))
        for at, score, row_start in zip(*by_step, strict=True):
            previous, before_previous = tags.index_select(0, at - 1), tags.index_select(0, at - 2)
            score += self._history.index_select(0, previous * n_states + before_previous)
            tag_and_word = self._with_tag.view(-1).index_select(0, row_start + previous)
            score += self._weights.index_select(0, tag_and_word)
            tags.index_copy_(0, at, score.argmax(1))
        return tags.cpu().numpy()[positions]


def _padded(words: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Put two padding tokens on each side of each sentence. They take ids 0 to 3, before the words.

    Returns the ids [tokens + 4 * sentences], and the positions in them of the words [tokens] and of
    each sentence's first word [sentences].
    """
    n_paddings = len(_START_PADDING) + len(_END_PADDING)
    sentence = np.repeat(np.arange(len(lengths)), lengths)
    positions = np.arange(len(words)) + n_paddings * sentence + len(_START_PADDING)
    first = positions[np.cumsum(lengths) - lengths]
    padded = np.empty(len(words) + n_paddings * len(lengths), np.int64)
    padded[positions] = words + n_paddings
    for padding, at in enumerate((first - 2, first - 1, first + lengths, first + lengths + 1)):
        padded[at] = padding
    return padded, positions, first


def _scheduled(untagged: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Sort the positions of untagged tokens by the step that tags them, and give each step's size.

    A token is tagged in step 0 if the two before it have fixed tags, and otherwise one step after
    the previous untagged token.
    """
    starts_chain = np.diff(untagged, prepend=-3) > 2
    index = np.arange(len(untagged))
    step = index - np.maximum.accumulate(index * starts_chain)
    narrowest_type = np.min_scalar_type(len(step) and step.max())  # numpy then uses a radix sort.
    order = np.argsort(step.astype(narrowest_type), kind="stable")
    return untagged[order], np.bincount(step).tolist()
