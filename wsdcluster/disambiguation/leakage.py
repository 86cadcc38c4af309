"""Keeping the answers of a training treebank out of the corpus.

A corpus that was extracted from trees holds every PP's right head. If those trees are also the
labelled input, a model learns to copy the corpus, and scores well only on its own training cases.
"""

import io
from collections.abc import Sequence
from dataclasses import replace

import torch

from wsdcluster.core import processes
from wsdcluster.core.corpus import CaseList, Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.counting.extraction import extract_corpus, tree_hashes
from wsdcluster.io.input_format import Fit, Format, Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source
from wsdcluster.text.annotated import Annotated


def without_answers(corpus: Corpus, trees: Sequence[Sentence], language: str) -> Corpus:
    """The corpus as it would be if those of `trees` that it holds had come with their tags only.

    What those trees contributed is extracted again and subtracted, and what their tags give is added.
    """
    if not trees or not len(corpus.triples):
        return corpus
    if corpus.tree_hashes is None:
        # It does not say which trees it holds.
        shared, other_hashes = list(trees), None
    else:
        by_hash = dict(zip(tree_hashes(Annotated.of(trees)).tolist(), trees, strict=True))
        hashes = corpus.tree_hashes.tolist()
        shared = [by_hash[each] for each in hashes if each in by_hash]
        is_other = torch.tensor(
            [each not in by_hash for each in hashes], dtype=torch.bool, device="cpu"
        )
        other_hashes = corpus.tree_hashes[is_other]
    if not shared:
        return corpus
    relations = "all" if corpus.has_all_relations else "papers"
    from_trees = _extracted(shared, corpus, ReadOptions(language=language, relations=relations))
    # Without hashes, the corpus is taken to hold the trees only if it has all their triples.
    if corpus.tree_hashes is None and len(_difference(from_trees.triples, corpus.triples)):
        return corpus
    log.info(
        "%s sentences of the corpus are training trees: using only their tags", f"{len(shared):,}"
    )
    from_tags = _extracted(shared, corpus, ReadOptions(language=language, ignore_trees=True))
    return replace(
        corpus,
        triples=Counts.sum([_difference(corpus.triples, from_trees.triples), from_tags.triples]),
        heads=Counts.sum([_difference(corpus.heads, from_trees.heads), from_tags.heads]),
        cases=CaseList.sum([corpus.cases, from_tags.cases]),
        tree_hashes=other_hashes,
    )


def _extracted(trees: list[Sentence], original: Corpus, options: ReadOptions) -> Corpus:
    """The corpus of these sentences alone, in lower case if `original` is."""
    # The name tells the checkpoints of different trees apart.
    source = Source(f"<training trees {int(tree_hashes(Annotated.of(trees)).sum())}>", io.BytesIO)
    in_memory = Format(
        name="", title="trees", gives=Gives.TREES, fit=lambda _: Fit.NONE, read=lambda _: trees
    )
    with processes.alone():
        corpus = extract_corpus([Input(source, in_memory, options)], options)
    return corpus.lowercased() if original.is_lower_case else corpus


def _difference(whole: Counts, part: Counts) -> Counts:
    """The counts of `whole` minus those of `part`, and never below 0."""
    word, relation = part.words.ids(whole.words), part.relations.ids(whole.relations)
    taken = part.count(word[whole.head], relation[whole.relation], word[whole.dependent])
    left = (whole.values - taken).clamp(min=0)
    return Counts.build(whole.words.items, whole.relations.items, whole.triples, left)
