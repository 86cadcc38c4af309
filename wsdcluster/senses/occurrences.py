"""Clustering single occurrences of words, as Futrelle and Gauch (1993) do to tag without a tagger.

One occurrence has at most one context word at each position, so two rarely overlap. Expansion
spreads each context word over its simset: the context words that are similar to it.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.clustering.context_clustering import (
    ContextSpace,
    classes_wanted,
    merge_by_cosine,
    sizeable_classes,
)
from wsdcluster.clustering.summaries import check_class_count
from wsdcluster.counting.markers import SENTENCE_END, SENTENCE_START, number_token
from wsdcluster.counting.readers import read_counts
from wsdcluster.data.counts import Counts
from wsdcluster.data.sentence import Sentence
from wsdcluster.errors import InputError, did_you_mean, require_at_least, require_share
from wsdcluster.estimator import Model, added, learned
from wsdcluster.io.sources import Texts
from wsdcluster.runtime import kernels
from wsdcluster.runtime.memory import DEFAULT_MEMORY

_WINDOW = 2
# Cosines grow with the corpus. The paper's threshold of 0.3 gave it simsets of this mean size.
_SIMSET_SIZE = 6


def expansion_matrix(space: ContextSpace, counts: Counts, threshold: float | None) -> Tensor:
    """[C, C] how one occurrence of context word i is shared out: S(i, j) f_j / f_i, summing to 1."""
    words = counts.words.ids(space.words)
    vectors = space.vectors(space.beside(counts, words), space.frequencies)
    similarity = (vectors @ vectors.T).round(decimals=10).fill_diagonal_(1)
    if threshold is None:
        best = similarity.flatten().topk(len(words) * min(len(words), 1 + _SIMSET_SIZE)).values
        threshold = float(best[-1])
    apparent = (
        similarity * (similarity >= threshold) * space.frequencies / space.frequencies[:, None]
    )
    apparent.fill_diagonal_(1)
    return apparent / apparent.sum(1, keepdim=True)


@dataclass(eq=False)
class OccurrenceClustering(Model):
    """Classes for the occurrences of `words`, or without them for the words seen once.

    expand, threshold: whether context words become simsets, and the cosine that admits a word.
    Without a threshold, simsets have six words on average.
    simset_formula: that of the word vectors behind the simsets, as in `ContextClustering`.
    min_size: a class needs this part of the mean size, and smaller ones join the nearest. 0 cuts
    the tree at its top, as the paper does.
    max_occurrences: more than this are sampled, by `seed`.
    """

    words: list[str] | None = None
    n_classes: int | None = 4
    similarity: float | None = None
    expand: bool = True
    threshold: float | None = None
    context_words: int = 150
    formula: str = "ratio"
    max_occurrences: int = 2000
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    simset_formula: str = added("smoothed", before="ratio")
    min_size: float = added(0.4, before=0.0)

    occurrences_: list[dict[str, Any]] = learned()

    def fit(
        self, X: Iterable[Sentence | Sequence[str]], y: Mapping[str, str] | None = None
    ) -> Self:
        """`X` is sentences. `y` labels a few occurrences by id (`word#n`), to spread over classes."""
        require_at_least(1, max_occurrences=self.max_occurrences)
        require_share(min_size=self.min_size)
        sentences = [s if isinstance(s, Sentence) else Sentence(list(s)) for s in X]
        counts = read_counts(Texts([s.words for s in sentences]), window=_WINDOW, markers=True)
        found = self._find(sentences, counts)
        n_classes = None if self.similarity is not None else self.n_classes
        check_class_count(1 if n_classes is None else n_classes, len(found))

        space = ContextSpace.of(counts, self.context_words, self.formula)
        padded = ([*SENTENCE_START, *sentences[s].words, *SENTENCE_END] for _, s, _ in found)
        around = (
            number_token(words[at + _WINDOW + offset])
            for words, (*_, at) in zip(padded, found, strict=True)
            for offset in space.offsets
        )
        spread = space.frequencies.new_ones(len(space.words)).diag()
        if self.expand:
            spread = expansion_matrix(
                ContextSpace.of(counts, self.context_words, self.simset_formula),
                counts,
                self.threshold,
            )
        beside = kernels.take(spread, space.words.ids(around)).view(len(found), -1)
        once = torch.ones_like(beside[:, 0])
        tree = merge_by_cosine(space, beside, once, self.device, self.memory)
        if n_classes and self.min_size:
            labels = sizeable_classes(space, beside, once, tree, n_classes, self.min_size)
            labels = _settled(space.vectors(beside, once), labels, n_classes)
        else:
            labels = torch.from_numpy(tree.cut(classes_wanted(tree, n_classes, self.similarity))[0])
        self.occurrences_ = [
            _row(name, sentences[s], at, label)
            for (name, s, at), label in zip(found, labels.tolist(), strict=True)
        ]
        self._spread(y or {})
        return self

    def summary(self) -> dict[str, Any]:
        """With tagged text, the accuracy of giving each class its commonest tag."""
        rows = self.occurrences_
        tags = _by_class((row["class"], row["tag"]) for row in rows if row["tag"] is not None)
        tagged = sum(counter.total() for counter in tags.values())
        commonest = sum(tags.values(), Counter[str]())
        return {
            "occurrences": len(rows),
            "classes": len({row["class"] for row in rows}),
            "expanded": self.expand,
            "majority_accuracy": sum(max(c.values()) for c in tags.values()) / tagged
            if tagged
            else None,
            "one_class_accuracy": max(commonest.values()) / tagged if tagged else None,
        }

    def rows(self) -> list[dict[str, Any]]:
        return self.occurrences_

    def _find(self, sentences: list[Sentence], counts: Counts) -> list[tuple[str, int, int]]:
        """Each occurrence's id, sentence and position."""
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
        kept = random.Random(self.seed).sample(
            range(len(found)), min(len(found), self.max_occurrences)
        )
        return [found[index] for index in sorted(kept)]

    def _spread(self, given: Mapping[str, str]) -> None:
        classes = {row["id"]: row["class"] for row in self.occurrences_}
        for name in given:
            if name not in classes:
                raise InputError(f"no occurrence has the id {name!r}.{did_you_mean(name, classes)}")
        votes = _by_class((classes[name], label) for name, label in given.items())
        for row in self.occurrences_:
            commonest = votes[row["class"]].most_common(1)
            row["label"] = given.get(row["id"], commonest[0][0] if commonest else None)


def _settled(vectors: Tensor, labels: Tensor, n_classes: int) -> Tensor:
    """Each occurrence moves once to the nearest class, which undoes early chance merges."""
    centres = normalize(kernels.sum_into(labels, vectors, n_classes), dim=1)
    moved = (vectors @ centres.T).round(decimals=10).argmax(1)
    return kernels.numbered_by_first(moved) if len(moved.unique()) == n_classes else labels


def _row(name: str, sentence: Sentence, at: int, label: int) -> dict[str, Any]:
    words = sentence.words
    context = " ".join([*words[max(0, at - 4) : at], f"[{words[at]}]", *words[at + 1 : at + 5]])
    return {
        "id": name,
        "class": label,
        "tag": sentence.tags[at] if sentence.tags else None,
        "context": context,
    }


def _by_class(pairs: Iterable[tuple[int, str]]) -> defaultdict[int, Counter[str]]:
    tallies: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for label, tag in pairs:
        tallies[label][tag] += 1
    return tallies
