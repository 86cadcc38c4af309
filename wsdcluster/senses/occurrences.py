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

_WINDOW = 2  # The positions on each side of an occurrence, as in the paper.
# Cosines grow with the corpus. The paper's threshold of 0.3 gave it simsets of this mean size.
_SIMSET_SIZE = 6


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
class OccurrenceClustering(Model):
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
        max_occurrences: If there are more occurrences, this many are sampled, besides the labelled.
        seed: For that sample.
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
    max_occurrences: int = 2000
    seed: int = 0
    memory: str = DEFAULT_MEMORY
    device: str = "auto"
    simset_formula: str = added("smoothed", before="ratio")
    min_size: float = added(0.4, before=0.0)

    occurrences_: list[dict[str, Any]] = learned()

    def _check_settings(self) -> None:
        require_at_least(1, max_occurrences=self.max_occurrences)
        require_share(min_size=self.min_size)

    def fit(
        self, X: Iterable[Sentence | Sequence[str]], y: Mapping[str, str] | None = None
    ) -> Self:
        """Cluster the occurrences in the sentences `X`, lists of words, and return the estimator.

        `y` maps the ids of a few occurrences, such as "bank#3", to labels. Every other occurrence
        gets the commonest label given in its class.
        """
        self._check_settings()
        sentences = [s if isinstance(s, Sentence) else Sentence(list(s)) for s in X]
        counts = read_counts(Texts([s.words for s in sentences]), window=_WINDOW, markers=True)
        found = self._find(sentences, counts, y or {})
        n_classes = None if self.similarity is not None else self.n_classes
        check_class_count(1 if n_classes is None else n_classes, len(found))

        space = ContextSpace.of(counts, self.context_words, self.formula)
        contexts = self._context_counts(found, sentences, space, counts)
        frequencies = torch.ones_like(contexts[:, 0])
        tree = merge_by_cosine(space, contexts, frequencies, self.device, self.memory)
        if n_classes and self.min_size:
            labels = sizeable_classes(space, contexts, frequencies, tree, n_classes, self.min_size)
            labels = _reassigned(space.vectors(contexts, frequencies), labels, n_classes)
        else:
            labels = torch.from_numpy(tree.cut(classes_wanted(tree, n_classes, self.similarity))[0])
        self.occurrences_ = [
            _row(name, sentences[s], at, label)
            for (name, s, at), label in zip(found, labels.tolist(), strict=True)
        ]
        self._propagate_labels(y or {})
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

    def _find(
        self, sentences: list[Sentence], counts: Counts, labelled: Container[str]
    ) -> list[tuple[str, int, int]]:
        """The id, sentence number and position of each occurrence to cluster, in text order."""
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
        kept += (index for index, (name, *_) in enumerate(found) if name in labelled)
        return [found[index] for index in sorted(set(kept))]

    def _context_counts(
        self,
        found: list[tuple[str, int, int]],
        sentences: list[Sentence],
        space: ContextSpace,
        counts: Counts,
    ) -> Tensor:
        """[occurrences, positions * context words] the context words around each occurrence.

        A context word counts 1, which with `expand` is shared out over its simset.
        """
        padded = ([*SENTENCE_START, *sentences[s].words, *SENTENCE_END] for _, s, _ in found)
        around = (
            number_token(words[at + _WINDOW + offset])
            for words, (*_, at) in zip(padded, found, strict=True)
            for offset in space.offsets
        )
        expansion = space.frequencies.new_ones(len(space.words)).diag()
        if self.expand:
            simset_space = ContextSpace.of(counts, self.context_words, self.simset_formula)
            expansion = expansion_matrix(simset_space, counts, self.threshold)
        return kernels.take(expansion, space.words.ids(around)).view(len(found), -1)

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


def _reassigned(vectors: Tensor, labels: Tensor, n_classes: int) -> Tensor:
    """[N] labels after each of `vectors` [N, D] moves once to the centroid with the highest cosine.

    That undoes early chance merges. Ties go to the lower class. If a class would be emptied,
    nothing moves.
    """
    centroids = normalize(kernels.sum_into(labels, vectors, n_classes), dim=1)
    moved = (vectors @ centroids.T).round(decimals=10).argmax(1)
    return kernels.numbered_by_first(moved) if len(moved.unique()) == n_classes else labels


def _row(name: str, sentence: Sentence, at: int, label: int) -> dict[str, Any]:
    words = sentence.words
    context = " ".join([*words[max(0, at - 4) : at], f"[{words[at]}]", *words[at + 1 : at + 5]])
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
