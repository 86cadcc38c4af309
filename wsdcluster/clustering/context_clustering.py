"""Word classes from positional context vectors (Futrelle and Gauch 1993).

A word's vector has, for each nearby position and each very frequent word, their mutual information.
The two clusters with the highest cosine merge, and the vector of the result is computed anew from
their summed frequencies. Similarities along the tree therefore need not fall steadily.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.clustering.merging import PairQueue
from wsdcluster.clustering.summaries import (
    check_class_count,
    class_figures,
    typical_contexts,
)
from wsdcluster.counting.markers import SENTENCE_END, SENTENCE_START
from wsdcluster.counting.readers import counts_if_text
from wsdcluster.data.counts import Counts
from wsdcluster.data.dendrogram import Dendrogram
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.errors import (
    InputError,
    SettingError,
    require_at_least,
    require_choice,
    require_share,
)
from wsdcluster.estimator import Model, added, learned
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import precise_device
from wsdcluster.runtime.memory import DEFAULT_MEMORY, require_memory
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.storage import Storable

FORMULAS = ("ratio", "smoothed")
_SMALL_TREE = 10_000  # Each merge waits for the device, so a GPU pays only on very long rows.
_APART = 4.0  # More than any 1 - cosine.


@dataclass(eq=False)
class ContextSpace(Storable):
    """The context words, and how frequencies beside them become vectors.

    A vector has a block of context words for each position, from -window to +window.
    """

    words: Vocabulary
    frequencies: Tensor
    tokens: float
    window: int
    formula: str

    @classmethod
    def of(cls, counts: Counts, size: int, formula: str) -> "ContextSpace":
        require_choice("formula", formula, FORMULAS)
        require_at_least(1, context_words=size)
        window = sum(
            f"+{distance}" in counts.relations for distance in range(1, len(counts.relations) + 1)
        )
        if not window:
            raise InputError("context vectors need running text, and these counts are of triples.")
        words = Vocabulary(counts.words.items[:size])
        return cls(
            words, counts.frequencies[:size], kernels.total(counts.frequencies), window, formula
        )

    @property
    def offsets(self) -> list[int]:
        return [offset for offset in range(-self.window, self.window + 1) if offset]

    def beside(self, counts: Counts, targets: Tensor) -> Tensor:
        """[T, positions * words] how often each context word stands at each position."""
        context = counts.words.ids(self.words)[None, :].expand(len(targets), -1)
        target = targets[:, None].expand_as(context)
        blocks = []
        for offset in self.offsets:
            relation = counts.relations.ids([f"+{abs(offset)}"]).expand_as(context)
            first, second = (target, context) if offset > 0 else (context, target)
            blocks.append(counts.count(first, relation, second))
        return torch.cat(blocks, 1)

    def vectors(self, beside: Tensor, frequencies: Tensor) -> Tensor:
        """Unit vectors [T, D] of log2(N f_cw / (f_c f_w) + 1), or of log2(N (f_cw + 1) / (f_c f_w))."""
        scale = self.tokens / (
            self.frequencies.to(beside).repeat(2 * self.window) * frequencies[:, None]
        )
        information = (
            scale * beside + 1 if self.formula == "ratio" else scale * (beside + 1)
        ).log2()
        return normalize(information, dim=1)

    def name(self, column: int) -> str:
        block, word = divmod(column, len(self.words))
        offset = self.offsets[block]
        gap = "* " * (abs(offset) - 1)
        return f"_ {gap}{self.words[word]}" if offset > 0 else f"{self.words[word]} {gap}_"


def merge_by_cosine(
    space: ContextSpace,
    beside: Tensor,
    frequencies: Tensor,
    device: str,
    memory: str,
    classes: Tensor | None = None,
) -> Dendrogram:
    """The whole tree over the rows of `beside`. Its costs are 1 - cosine.

    With `classes`, each of them becomes one node before any two of them merge.
    """
    size, place = len(beside), precise_device(device, is_small=len(beside) < _SMALL_TREE)
    needed = 24 * size**2 + 32 * beside.numel()
    require_memory(needed, f"a tree over {size:,} items", "lower --max-words", memory, place)
    beside, frequencies = (x.to(place, torch.float64, copy=True) for x in (beside, frequencies))
    vectors = space.vectors(beside, frequencies)
    # Matrix products round differently with the thread count. The tolerance hides that from the
    # choice of pairs, and rounding hides it from the costs.
    label = torch.zeros_like(frequencies) if classes is None else classes.to(frequencies)
    costs = 1 - vectors @ vectors.T + _APART * (label[:, None] != label)
    queue = PairQueue(torch.minimum(costs, costs.T), 1000 * torch.finfo(costs.dtype).eps)
    merges = []
    with progress("Merging clusters", size) as advance:
        for done in range(size - 1):
            kept, gone, cost = queue.cheapest()
            merges.append((kept, gone, round(cost - _APART * (cost > _APART - 1), 8)))
            beside[kept] += beside[gone]
            frequencies[kept] += frequencies[gone]
            vectors[kept] = space.vectors(beside[kept, None], frequencies[kept, None])[0]
            queue.merged(kept, gone, 1 - vectors @ vectors[kept] + _APART * (label != label[kept]))
            advance(done)
    return Dendrogram.of(merges)


def sizeable_classes(
    space: ContextSpace,
    beside: Tensor,
    frequencies: Tensor,
    tree: Dendrogram,
    n_classes: int,
    min_size: float,
) -> Tensor:
    """Classes of at least `min_size` times the mean size. Each other item joins the nearest."""
    least = round(min_size * tree.leaves / n_classes)
    labels = torch.from_numpy(tree.sizeable_cut(n_classes, least))
    inside = labels >= 0
    summed = (kernels.sum_into(labels[inside], x[inside], n_classes) for x in (beside, frequencies))
    cosines = space.vectors(beside, frequencies) @ space.vectors(*summed).T
    return kernels.numbered_by_first(labels.where(inside, cosines.round(decimals=10).argmax(1)))


def classes_wanted(tree: Dendrogram, n_classes: int | None, similarity: float | None) -> int:
    """By count, or up to the first merge below a similarity, or else a tenth of the leaves."""
    if n_classes is not None and similarity is not None:
        raise SettingError("give either a number of classes or a similarity to cut at, not both.")
    if similarity is not None:
        return tree.leaves - int((1 - tree.costs >= similarity).cumprod().sum())
    return n_classes or max(1, tree.leaves // 10)


@dataclass(eq=False)
class ContextClustering(Model):
    """A tree over the most frequent words of a text, read with `window=2` and `markers=True`.

    n_classes, similarity: where to cut the tree.
    formula: `smoothed` can be negative, as the paper's similarities are. `ratio` is 0 for a context
    never seen, and tends to chain most words into one class.
    min_size: in a cut by number, a class needs this part of the mean size, and smaller ones join the
    nearest. 0 keeps the paper's tree.
    """

    n_classes: int | None = None
    similarity: float | None = None
    max_words: int | None = 1000
    min_count: float = 1
    context_words: int = 150
    formula: str = "smoothed"
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    min_size: float = added(0.2, before=0.0)

    classes_: WordClasses = learned()
    space_: ContextSpace = learned()
    beside_: Table = learned()

    def fit(self, X: Any, y: None = None) -> Self:
        X = counts_if_text(X, window=2, markers=True)
        require_at_least(1, max_words=self.max_words)
        require_share(min_size=self.min_size)
        if not isinstance(X, Counts):
            raise InputError(
                "context vectors need lists of tokens, or a text's Counts from read_counts."
            )
        self._forget()
        self.space_ = ContextSpace.of(X, self.context_words, self.formula)
        is_word = Vocabulary([*SENTENCE_START, *SENTENCE_END]).ids(X.words) < 0
        targets = (is_word & (X.frequencies >= self.min_count)).nonzero()[: self.max_words, 0]
        check_class_count(1 if self.n_classes is None else self.n_classes, len(targets))
        beside, frequencies = self.space_.beside(X, targets), X.frequencies[targets]
        tree = merge_by_cosine(self.space_, beside, frequencies, self.device, self.memory)
        count = classes_wanted(tree, self.n_classes, self.similarity)
        if self.min_size and self.similarity is None:
            labels = sizeable_classes(self.space_, beside, frequencies, tree, count, self.min_size)
            if not np.array_equal(labels.numpy(), tree.cut(count)[0]):
                tree = merge_by_cosine(
                    self.space_, beside, frequencies, self.device, self.memory, labels
                )
        leaf = np.arange(len(targets))
        self.classes_ = WordClasses(X.words.select(targets), frequencies.numpy(), leaf, tree, count)
        self.classes_.spelling = X.spelling
        self.beside_ = Table.from_matrix(beside)
        by_class = self.beside_.merge_rows(self.labels_, count)
        self.classes_.contexts = typical_contexts(by_class, self.space_.name)
        return self

    @property
    def labels_(self) -> Tensor:
        return self.classes_.labels

    def place(self, word: str, counts: Counts) -> tuple[str, int]:
        """The known word and class reached by following the more similar child from the root."""
        target = counts.words.ids([word]).fill_(counts.words.id(word))
        vector = self.space_.vectors(
            self.space_.beside(counts, target), counts.frequencies[target]
        )[0]
        tree = self.classes_.tree
        node = 2 * tree.leaves - 2
        while node >= tree.leaves:
            children = torch.from_numpy(tree.children[node - tree.leaves])
            node = int(children[(self._node_vectors[children] @ vector).argmax()])
        return self.classes_.words[node], int(self.labels_[node])

    def simset(self, word: str, threshold: float = 0.3) -> list[tuple[str, float]]:
        """The clustered words whose cosine with `word` reaches the threshold, best first."""
        words = self.classes_.words
        vectors = self._node_vectors[: len(words)]
        similar = zip(words, (vectors @ vectors[words.id(word)]).tolist(), strict=True)
        return sorted(
            (p for p in similar if p[1] >= threshold and p[0] != word), key=lambda p: -p[1]
        )

    def vectors(self) -> Tensor:
        """[words, positions * context words] unit vectors of mutual information."""
        return self.space_.vectors(
            self.beside_.dense(), torch.from_numpy(self.classes_.frequencies)
        )

    @cached_property
    def _node_vectors(self) -> Tensor:
        frequencies = torch.from_numpy(self.classes_.frequencies)
        rows = list(torch.cat([self.beside_.dense(), frequencies[:, None]], 1))
        for left, right in self.classes_.tree.children.tolist():
            rows.append(rows[left] + rows[right])
        nodes = torch.stack(rows)
        return self.space_.vectors(nodes[:, :-1], nodes[:, -1])

    def summary(self) -> dict[str, Any]:
        return {
            "method": "context",
            "words": len(self.classes_.words),
            "classes": self.classes_.n_classes,
            "dimensions": self.beside_.shape[1],
        }

    def rows(self) -> list[dict[str, Any]]:
        return self.classes_.rows()

    def _description(self) -> dict[str, Any]:
        return self.summary() | class_figures(self.classes_)

    def _preview(self) -> list[dict[str, Any]]:
        return self.classes_.overview()
