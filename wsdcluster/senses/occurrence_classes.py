"""Clustering single occurrences of words, as Futrelle and Gauch (1993) do to tag without a tagger.

The context words are the most frequent words of the text. An occurrence's vector holds its mutual
information with the context word at each of the two positions on either side. The clusters with the
highest cosine merge, from single occurrences up.

One occurrence has at most one context word at each position, so two rarely overlap. Expansion
spreads each context word over its simset: the context words that are similar to it.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import learned
from wsdcluster.core.memory import DEFAULT_MEMORY
from wsdcluster.core.sentence import Sentence
from wsdcluster.counting.needs import SENTENCE_END, SENTENCE_START, number_token
from wsdcluster.counting.readers import read_counts
from wsdcluster.errors import InputError, did_you_mean, require_at_least, require_share
from wsdcluster.io.sources import Texts
from wsdcluster.senses.concordance import require_shown
from wsdcluster.senses.saved_sentences import ModelWithSentences
from wsdcluster.senses.sense_labels import LabelsById
from wsdcluster.tables.context_classes import (
    ContextSpace,
    classes_wanted,
    merge_by_cosine,
    sizeable_classes,
)
from wsdcluster.tables.merging import check_class_count

_WINDOW = 2  # The positions on each side of an occurrence, as in the paper.
# Cosines grow with the corpus. The paper's threshold of 0.3 gave it simsets of this mean size.
_SIMSET_SIZE = 6
TREE_SIZE = 2000  # A tree takes memory for each pair of its occurrences.

_Occurrence = tuple[str, int, int]  # Its id, its sentence's number, and its position there.


def expansion_matrix(space: ContextSpace, counts: Counts, threshold: float | None) -> Tensor:
    """[C, C] how one occurrence of context word i is shared out over the C context words j.

    Row i is S(i, j) f_j / f_i, scaled to sum to 1. Here f is the frequency, and S the cosine, or 0
    below `threshold`. Without a threshold, a simset has `_SIMSET_SIZE` other words on average.
    """
    words = counts.words.ids(space.words)
    vectors = space.vectors(space.cooccurrences(counts, words), space.frequencies)
    similarity = (vectors @ vectors.T).round(decimals=10).fill_diagonal_(1)
    if threshold is None:
        best = similarity.flatten().topk(len(words) * min(len(words), 1 + _SIMSET_SIZE)).values
        threshold = float(best[-1])
    in_simset = similarity >= threshold
    weights = similarity * in_simset * space.frequencies / space.frequencies[:, None]
    weights.fill_diagonal_(1)
    return weights / weights.sum(1, keepdim=True)


@dataclass(eq=False)
class OccurrenceClustering(ModelWithSentences):
    """Classes for the single occurrences of words, such as their senses or parts of speech.

    Parameters:
        words: The words whose occurrences are clustered. By default those seen only once.
        n_classes: The number of classes. None makes a tenth as many as there are occurrences.
        similarity: If given, `n_classes` is ignored, and the tree is cut at the first merge with a
            lower cosine.
        expand: Whether each context word is spread over its simset, the context words similar to
            it.
        threshold: The cosine that admits a word to a simset. By default the one that gives simsets
            of six words on average.
        context_words: How many of the commonest words serve as contexts.
        formula: `ratio` or `smoothed`: the form of mutual information in an occurrence's vector, as
            in `ContextClustering`.
        max_occurrences: Take only a sample of this many occurrences, besides the labelled. By
            default all get a class: a sample of 2,000 is clustered, and the others join the nearest.
        seed: For the sample.
        memory: The most memory to use, such as "4GB".
        device: auto, cpu, cuda, cuda:N or mps.
        simset_formula: The `formula` of the word vectors from which simsets are found.
        min_size: A class needs this share of the mean size, and the members of smaller ones join
            the nearest class. 0 cuts the tree at its top, as the paper does.

    Attributes:
        occurrences_: A dict for each occurrence. It has the `id` ("bank#3" is the third "bank"),
            the `class` from 0, its sense or `tag` in the text or None, the `context` as text, and the
            `label` that follows from `y`, or None.
        config_: The config of the command or run that made the model, or else None.
    """

    words: list[str] | None = None
    n_classes: int | None = 4
    similarity: float | None = None
    expand: bool = True
    threshold: float | None = None
    context_words: int = 150
    formula: str = "ratio"
    max_occurrences: int | None = None
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    _: KW_ONLY
    simset_formula: str = "smoothed"
    min_size: float = 0.4

    occurrences_: list[dict[str, Any]] = learned()

    def _without_sentences(self) -> dict[str, Any]:
        """In the order of the text, the ids of rare words would spell out its sentences."""
        rows = sorted(self.occurrences_, key=lambda row: row["id"])
        return {"occurrences_": [row | {"context": None} for row in rows]}

    def check_settings(self) -> None:
        require_at_least(1, max_occurrences=self.max_occurrences)
        require_share(min_size=self.min_size)

    def fit(
        self, X: Iterable[Sentence | Sequence[str]], y: Mapping[str, str] | None = None
    ) -> Self:
        """Cluster the occurrences in the sentences `X`, lists of words, and return the estimator.

        `y` maps the ids of a few occurrences, such as "bank#3", to labels. Every other occurrence
        gets the commonest label given in its class.
        """
        self.check_settings()
        sentences = [s if isinstance(s, Sentence) else Sentence(list(s)) for s in X]
        counts = read_counts(Texts([s.words for s in sentences]), window=_WINDOW, markers=True)
        found = self._find(sentences, counts)
        if isinstance(y, LabelsById):
            places = {name: (sentences[s].words, at) for name, s, at in found if name in y}
            for row in (row for row in y.rows if row.id in places):
                require_shown(row, *_sides(*places[row.id]))
        sample = self._sample(found, y or {})
        n_classes = None if self.similarity is not None else self.n_classes
        check_class_count(1 if n_classes is None else n_classes, len(sample))

        space = ContextSpace.of(counts, self.context_words, self.formula)
        contexts_of = partial(_context_counts, sentences, space, self._expansion(space, counts))
        contexts = contexts_of(sample)
        frequencies = torch.ones_like(contexts[:, 0])
        tree = merge_by_cosine(space, contexts, frequencies, self.device, self.memory)
        if n_classes and self.min_size:
            labels = sizeable_classes(space, contexts, frequencies, tree, n_classes, self.min_size)
            labels = _reassigned(space.vectors(contexts, frequencies), labels, n_classes)
        else:
            labels = torch.from_numpy(tree.cut(classes_wanted(tree, n_classes, self.similarity))[0])
        classes = dict(zip(sample, labels.tolist(), strict=True))
        if self.max_occurrences is None:
            centroids = _centroids(space.vectors(contexts, frequencies), labels)
            others = [each for each in found if each not in classes]
            for start in range(0, len(others), TREE_SIZE):
                contexts = contexts_of(batch := others[start : start + TREE_SIZE])
                vectors = space.vectors(contexts, torch.ones_like(contexts[:, 0]))
                classes |= zip(batch, _nearest(vectors, centroids).tolist(), strict=True)
        self.occurrences_ = [
            _row(name, sentences[s], at, classes[name, s, at])
            for name, s, at in found
            if (name, s, at) in classes
        ]
        self._propagate_labels(y or {})
        self.lacks_sentences_ = False
        return self

    def summary(self) -> dict[str, Any]:
        """The numbers of occurrences and classes, and two accuracies if the text has tags.

        `majority_accuracy` is that of giving each class its commonest tag. `one_class_accuracy` is
        the baseline, which gives all occurrences the same tag.
        """
        rows = self.occurrences_
        tags = _by_class((row["class"], row["tag"]) for row in rows if row["tag"] is not None)
        tagged = sum(counter.total() for counter in tags.values())
        all_tags = sum(tags.values(), Counter[str]())
        in_majority = sum(max(counter.values()) for counter in tags.values())
        return {
            "occurrences": len(rows),
            "classes": len({row["class"] for row in rows}),
            "expanded": self.expand,
            "majority_accuracy": in_majority / tagged if tagged else None,
            "one_class_accuracy": max(all_tags.values()) / tagged if tagged else None,
        }

    def rows(self) -> list[dict[str, Any]]:
        """`occurrences_`, which `pandas.DataFrame` takes."""
        return self.occurrences_

    def _find(self, sentences: list[Sentence], counts: Counts) -> list[_Occurrence]:
        """In the order of the text."""
        wanted = set(self.words or counts.words.select((counts.frequencies == 1).nonzero()[:, 0]))
        seen: Counter[str] = Counter()
        found = []
        for number, sentence in enumerate(sentences):
            for at, word in enumerate(sentence.words):
                if word in wanted:
                    seen[word] += 1
                    found.append((f"{word}#{seen[word]}", number, at))
        for word in self.words or ():
            if not seen[word]:
                raise InputError(
                    f"the word {word!r} is not in the text.{did_you_mean(word, counts.words)}"
                )
        return found

    def _sample(self, found: list[_Occurrence], labelled: Container[str]) -> list[_Occurrence]:
        """Those that the tree is made of."""
        size = self.max_occurrences or max(TREE_SIZE, self.n_classes or 0)
        kept = random.Random(self.seed).sample(range(len(found)), min(len(found), size))
        kept += (index for index, (name, *_) in enumerate(found) if name in labelled)
        return [found[index] for index in sorted(set(kept))]

    def _expansion(self, space: ContextSpace, counts: Counts) -> Tensor:
        """[C, C] a context word counts 1, which with `expand` is shared out over its simset."""
        if not self.expand:
            return space.frequencies.new_ones(len(space.words)).diag()
        simset_space = ContextSpace.of(counts, self.context_words, self.simset_formula)
        return expansion_matrix(simset_space, counts, self.threshold)

    def _propagate_labels(self, given: Mapping[str, str]) -> None:
        """Set each occurrence's `label`: its given one, or else the commonest in its class."""
        classes = {row["id"]: row["class"] for row in self.occurrences_}
        for name in given:
            if name not in classes:
                raise InputError(f"no occurrence has the id {name!r}.{did_you_mean(name, classes)}")
        votes = _by_class((classes[name], label) for name, label in given.items())
        for row in self.occurrences_:
            commonest = votes[row["class"]].most_common(1)
            row["label"] = given.get(row["id"], commonest[0][0] if commonest else None)


def _context_counts(
    sentences: list[Sentence], space: ContextSpace, expansion: Tensor, found: list[_Occurrence]
) -> Tensor:
    """[occurrences, positions * context words] the context words around each occurrence."""
    padded = ([*SENTENCE_START, *sentences[s].words, *SENTENCE_END] for _, s, _ in found)
    around = (
        number_token(words[at + _WINDOW + offset])
        for words, (*_, at) in zip(padded, found, strict=True)
        for offset in space.offsets
    )
    return kernels.take(expansion, space.words.ids(around)).view(len(found), -1)


def _centroids(vectors: Tensor, labels: Tensor) -> Tensor:
    return normalize(kernels.sum_into(labels, vectors, int(labels.max()) + 1), dim=1)


def _nearest(vectors: Tensor, centroids: Tensor) -> Tensor:
    return (vectors @ centroids.T).round(decimals=10).argmax(1)


def _reassigned(vectors: Tensor, labels: Tensor, n_classes: int) -> Tensor:
    """[N] labels after each of `vectors` [N, D] moves once to the centroid with the highest cosine.

    That undoes early chance merges. Ties go to the lower class. If a class would be emptied,
    nothing moves.
    """
    moved = _nearest(vectors, _centroids(vectors, labels))
    return kernels.numbered_by_first(moved) if len(moved.unique()) == n_classes else labels


def _sides(words: list[str], at: int) -> tuple[str, str, str]:
    return " ".join(words[max(0, at - 4) : at]), words[at], " ".join(words[at + 1 : at + 5])


def _row(name: str, sentence: Sentence, at: int, label: int) -> dict[str, Any]:
    context = "{} [{}] {}".format(*_sides(sentence.words, at)).strip()
    tag = sentence.tags[at] if sentence.tags else None
    return {
        "id": name,
        "class": label,
        "tag": tag if sentence.senses is None else sentence.senses.get(at),
        "context": context,
    }


def _by_class(pairs: Iterable[tuple[int, str]]) -> defaultdict[int, Counter[str]]:
    """Count the tags of each class, from (class, tag) pairs."""
    tallies: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for label, tag in pairs:
        tallies[label][tag] += 1
    return tallies
