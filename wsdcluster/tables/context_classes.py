"""Word classes from positional context vectors (Futrelle and Gauch 1993).

The context words are the most frequent words of the text. A word's vector has, for each nearby
position and each context word, their mutual information. The two clusters with the highest cosine
merge, and the vector of the result is computed anew from their summed frequencies. Similarities
along the tree therefore need not fall steadily. A word's simset, in the paper's term, is the set of
words whose cosine with it reaches a threshold.

In shapes, T is the number of items to cluster, and D is positions * context words.
"""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import resolve_device
from wsdcluster.core.estimator import learned
from wsdcluster.core.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.core.progress import progress
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import ClassModel, Dendrogram, WordClasses
from wsdcluster.counting.needs import SENTENCE_END, SENTENCE_START
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.errors import (
    InputError,
    SettingError,
    require_at_least,
    require_choice,
    require_share,
)
from wsdcluster.tables.merging import (
    PairQueue,
    check_class_count,
    class_figures,
    typical_contexts,
)

FORMULAS = ("ratio", "smoothed")
# Added to the cost of merging across two given classes. It is more than any 1 - cosine.
_CLASS_PENALTY = 4.0


@dataclass(eq=False)
class ContextSpace(Storable):
    """The context words, and how co-occurrence counts with them become vectors.

    A vector has a block of context words for each position, from -window to +window without 0.

    Attributes:
        words: The context words.
        frequencies: [context words] their counts.
        tokens: The length of the text.
        window: The number of positions on each side.
        formula: `ratio` or `smoothed`; see `vectors`.
    """

    words: Vocabulary
    frequencies: Tensor
    tokens: float
    window: int
    formula: str

    @classmethod
    def of(cls, counts: Counts, size: int, formula: str) -> "ContextSpace":
        """With the `size` commonest words as contexts, and the window that `counts` was read with."""
        require_choice("formula", formula, FORMULAS)
        require_at_least(1, context_words=size)
        window = sum(
            f"+{distance}" in counts.relations for distance in range(1, len(counts.relations) + 1)
        )
        if not window:
            raise InputError("context vectors need running text, and these counts are of triples.")
        words, frequencies = (
            Vocabulary(counts.words.items[:size]),
            counts.frequencies.cpu().double(),
        )
        return cls(words, frequencies[:size], kernels.total(frequencies), window, formula)

    @property
    def offsets(self) -> list[int]:
        """The position of each block relative to the word, such as [-2, -1, 1, 2]."""
        return [offset for offset in range(-self.window, self.window + 1) if offset]

    def cooccurrences(self, counts: Counts, targets: Tensor) -> Tensor:
        """[T, D] how often each context word stands at each position around the `targets` [T]."""
        context = counts.words.ids(self.words).to(counts.device)
        target = targets.to(counts.device)[:, None]
        blocks = []
        for offset in self.offsets:
            relation = counts.relations.ids([f"+{abs(offset)}"])
            first, second = (target, context) if offset > 0 else (context, target)
            blocks.append(counts.count(first, relation, second))
        return torch.cat(blocks, 1)

    def vectors(self, cooccurrences: Tensor, frequencies: Tensor) -> Tensor:
        """[T, D] unit vectors, from the items' `cooccurrences` [T, D] and `frequencies` [T].

        With f_cw the co-occurrence count, f_c and f_w the frequencies of the context word and the
        item, and N the length of the text, an entry before normalising is

            ratio:     log2(N f_cw / (f_c f_w) + 1)
            smoothed:  log2(N (f_cw + 1) / (f_c f_w))
        """
        context_frequencies = self.frequencies.to(cooccurrences).repeat(2 * self.window)
        scale = self.tokens / (context_frequencies * frequencies[:, None])
        association = (
            scale * cooccurrences + 1 if self.formula == "ratio" else scale * (cooccurrences + 1)
        )
        return normalize(association.log2(), dim=1)

    def name(self, column: int) -> str:
        """A dimension as a pattern, such as "the * _": `_` is the item, and `*` any word."""
        block, word = divmod(column, len(self.words))
        offset = self.offsets[block]
        gap = "* " * (abs(offset) - 1)
        return f"_ {gap}{self.words[word]}" if offset > 0 else f"{self.words[word]} {gap}_"


def merge_by_cosine(
    space: ContextSpace,
    cooccurrences: Tensor,
    frequencies: Tensor,
    device: str | torch.device,
    memory: str,
    classes: Tensor | None = None,
) -> Dendrogram:
    """The whole tree over the items with these `cooccurrences` [T, D] and `frequencies` [T].

    Its costs are 1 - cosine, and ties go to the lowest pair of indices. With the labels `classes`
    [T], each class becomes one node before any two of them merge.
    """
    size = len(cooccurrences)
    place = resolve_device(device, needs_float64=True, held_on=cooccurrences.device, leaves=size)
    needed = 24 * size**2 + 32 * cooccurrences.numel()
    require_memory(needed, f"a tree over {size:,} items", "lower --max-words", memory, place)
    cooccurrences, frequencies = (
        x.to(place, torch.float64, copy=True) for x in (cooccurrences, frequencies)
    )
    space = replace(space, frequencies=space.frequencies.to(place))
    vectors = space.vectors(cooccurrences, frequencies)
    label = torch.zeros_like(frequencies) if classes is None else classes.to(frequencies)
    costs = 1 - vectors @ vectors.T + _CLASS_PENALTY * (label[:, None] != label)
    # Matrix products round differently with the thread count. The tolerance hides that from the
    # choice of pairs, and rounding hides it from the costs.
    tolerance = 1000 * torch.finfo(costs.dtype).eps
    queue = PairQueue(torch.minimum(costs, costs.T), tolerance)
    merges = []
    with progress("Merging clusters", size) as advance:
        for done in range(size - 1):
            kept, removed, cost = queue.cheapest()
            crosses_classes = cost > _CLASS_PENALTY - 1
            merges.append((kept, removed, round(cost - _CLASS_PENALTY * crosses_classes, 8)))
            cooccurrences[kept] += cooccurrences[removed]
            frequencies[kept] += frequencies[removed]
            vectors[kept] = space.vectors(cooccurrences[kept, None], frequencies[kept, None])[0]
            queue.merged(
                kept, removed, 1 - vectors @ vectors[kept] + _CLASS_PENALTY * (label != label[kept])
            )
            advance(done)
    return Dendrogram.of(merges)


def sizeable_classes(
    space: ContextSpace,
    cooccurrences: Tensor,
    frequencies: Tensor,
    tree: Dendrogram,
    n_classes: int,
    min_size: float,
) -> Tensor:
    """[T] labels from a cut with `n_classes` classes of at least `min_size` times the mean size.

    Each item outside those classes joins the one with the highest cosine, the lower on a tie.
    """
    least = round(min_size * tree.leaves / n_classes)
    labels = torch.from_numpy(tree.sizeable_cut(n_classes, least)).to(cooccurrences.device)
    inside = labels >= 0
    summed = (
        kernels.sum_into(labels[inside], x[inside], n_classes) for x in (cooccurrences, frequencies)
    )
    cosines = space.vectors(cooccurrences, frequencies) @ space.vectors(*summed).T
    return kernels.numbered_by_first(labels.where(inside, cosines.round(decimals=10).argmax(1)))


def classes_wanted(tree: Dendrogram, n_classes: int | None, similarity: float | None) -> int:
    """The number of classes to cut a tree into.

    That is `n_classes`, or the number left before the first merge whose cosine is below
    `similarity`, or without either a tenth of the leaves.
    """
    if n_classes is not None and similarity is not None:
        raise SettingError("give either a number of classes or a similarity to cut at, not both.")
    if similarity is not None:
        return tree.leaves - int((1 - tree.costs >= similarity).cumprod().sum())
    return n_classes or max(1, tree.leaves // 10)


@dataclass(eq=False)
class ContextClustering(ClassModel):
    """Classes and a tree over a text's most frequent words, by the cosines of their contexts.

    Parameters:
        n_classes: The number of classes. By default a tenth of the words.
        similarity: Instead of `n_classes`: cut the tree at the first merge with a lower cosine.
        max_words: How many of the commonest words to cluster. None takes all.
        min_count: Rarer words are not clustered.
        context_words: How many of the commonest words serve as contexts.
        formula: The paper's form of mutual information. `smoothed` can be negative, as the paper's
            similarities are. `ratio` is 0 for a context never seen, and tends to chain most words
            into one class.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.
        min_size: In a cut by number, a class needs this share of the mean size, and the words of
            smaller ones join the nearest class. 0 keeps the paper's tree.

    Attributes:
        classes_: The `words`, their `labels`, and the `tree` over the words. It also has
            `members()`, `paths()` and `cut(n_classes)`.
        labels_: [words] each word's class, from 0.
        space_: The context words, their frequencies and the window.
        beside_: [words, positions * context words] a sparse table of co-occurrence counts.
        config_: The config of the command or run that made the model, or else None.
    """

    n_classes: int | None = None
    similarity: float | None = None
    max_words: int | None = 1000
    min_count: float = 1
    context_words: int = 150
    formula: str = "smoothed"
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    _: KW_ONLY
    min_size: float = 0.2

    classes_: WordClasses = learned()
    space_: ContextSpace = learned()
    beside_: Table = learned()
    splits_prose_: bool = field(default=True, init=False, repr=False)  # In `evaluate`.

    def check_settings(self) -> None:
        require_at_least(1, max_words=self.max_words)
        require_share(min_size=self.min_size)
        require_at_least(1, n_classes=self.n_classes, context_words=self.context_words)
        require_choice("formula", self.formula, FORMULAS)

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn the tree and cut it into classes, and return the estimator.

        `X` is lists of tokens, or `Counts` read with `window=2, markers=True`. `y` is ignored.
        """
        X = counts_if_text(X, window=2, markers=True)
        self.check_settings()
        if not isinstance(X, Counts):
            raise InputError(
                "context vectors need lists of tokens, or a text's Counts from read_counts."
            )
        self._clear_cached()
        self.space_ = space = ContextSpace.of(X, self.context_words, self.formula)
        is_word = Vocabulary([*SENTENCE_START, *SENTENCE_END]).ids(X.words) < 0
        frequencies = X.frequencies.cpu().double()
        targets = (is_word & (frequencies >= self.min_count)).nonzero()[: self.max_words, 0]
        check_class_count(1 if self.n_classes is None else self.n_classes, len(targets))
        device = resolve_device(self.device, True, held_on=X.device, leaves=len(targets))
        cooccurrences, frequencies = (
            space.cooccurrences(X.to(device), targets),
            frequencies[targets],
        )
        items = space, cooccurrences, frequencies.to(device)
        tree = merge_by_cosine(*items, device, self.memory)
        count = classes_wanted(tree, self.n_classes, self.similarity)
        if self.min_size and self.similarity is None:
            labels = sizeable_classes(*items, tree, count, self.min_size)
            if labels.tolist() != tree.cut(count)[0].tolist():
                tree = merge_by_cosine(*items, device, self.memory, labels)
        leaf = np.arange(len(targets))
        self.classes_ = WordClasses(X.words.select(targets), frequencies.numpy(), leaf, tree, count)
        self.classes_.spelling = X.spelling
        self.beside_ = Table.from_matrix(cooccurrences.cpu())
        by_class = self.beside_.merge_rows(self.labels_, count)
        self.classes_.contexts = typical_contexts(by_class, space.name)
        return self

    def place(self, word: str, counts: Counts) -> tuple[str, int]:
        """Classify a word, which need not have been clustered, by its contexts in `counts`.

        It descends from the root, always to the more similar child. Returns the clustered word at
        the leaf that it reaches, and that word's class.
        """
        target = torch.tensor([counts.words.id(word)], device=counts.device)
        seen = self.space_.cooccurrences(counts, target), counts.frequencies[target]
        vector = self.space_.vectors(*(x.cpu().double() for x in seen))[0]
        tree = self.classes_.tree
        node = 2 * tree.leaves - 2  # The root.
        while node >= tree.leaves:
            children = torch.from_numpy(tree.children[node - tree.leaves])
            node = int(children[(self._node_vectors[children] @ vector).argmax()])
        return self.classes_.words[node], int(self.labels_[node])

    def simset(self, word: str, threshold: float = 0.3) -> list[tuple[str, float]]:
        """The clustered words whose cosine with `word` reaches the threshold, best first."""
        words = self.classes_.words
        vectors = self._node_vectors[: len(words)]
        similar = zip(words, (vectors @ vectors[words.id(word)]).tolist(), strict=True)
        kept = [(other, cos) for other, cos in similar if cos >= threshold and other != word]
        return sorted(kept, key=lambda pair: -pair[1])

    def vectors(self) -> Tensor:
        """[words, positions * context words] unit vectors of mutual information."""
        frequencies = torch.from_numpy(self.classes_.frequencies)
        return self.space_.vectors(self.beside_.dense(), frequencies)

    @cached_property
    def _node_vectors(self) -> Tensor:
        """[2 * words - 1, D] the unit vector of every node of the tree, the leaves first."""
        frequencies = torch.from_numpy(self.classes_.frequencies)
        rows = list(torch.cat([self.beside_.dense(), frequencies[:, None]], 1))
        for left, right in self.classes_.tree.children.tolist():
            rows.append(rows[left] + rows[right])
        nodes = torch.stack(rows)
        return self.space_.vectors(nodes[:, :-1], nodes[:, -1])

    def summary(self) -> dict[str, Any]:
        """The numbers of words, classes and dimensions."""
        return {
            "method": "context",
            "words": len(self.classes_.words),
            "classes": self.classes_.n_classes,
            "dimensions": self.beside_.shape[1],
        }

    def header_summary(self) -> dict[str, Any]:
        return self.summary() | class_figures(self.classes_)
