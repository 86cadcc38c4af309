"""What `combined` takes from the rest of the package: methods as scorers, and tables as word features.

The label-free methods learn from the corpus alone, and the supervised ones from the labelled cases
alone, so that the final layer can weigh the two kinds of data separately. `sources` are the names
of what `Combined.without` has not turned off.

Shapes: G ambiguities, K candidate heads.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.device import in_parallel
from wsdcluster.core.groups import Groups
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.association import Association
from wsdcluster.disambiguation.methods.baselines import CollinsBrooks
from wsdcluster.disambiguation.methods.clark_weir_similarity_class import SimilarityClass
from wsdcluster.disambiguation.methods.sekine_relaxation import Relaxation
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.tables.lin import information
from wsdcluster.tables.profiles import Lookup, finer_classes, given_lookups
from wsdcluster.tables.two_d.clustering import TwoDClustering
from wsdcluster.tables.vectors import reduced_vectors

_BROWN_CLASSES = 256
_MDL_WORDS = 1500  # The commonest words that 2D-Clustering takes.
_VECTOR_WORDS = 15_000  # The commonest words that get a learned vector.


def fit_label_free(evidence: Evidence, sources: set[str]) -> dict[str, Method]:
    """The methods that learn from the corpus, by name. There are none without a corpus."""
    corpus = _restricted(evidence, sources, evidence.labelled[:0])
    if not (len(corpus.counts) or len(corpus.open)):
        return {}
    methods = (
        Association(),
        Relaxation(max_cycles=5, neighbours=0, keep_text=False, formula="plausibility"),
    )
    return {method.name: method.fit(corpus) for method in methods if method.name in sources}


def fit_supervised(
    evidence: Evidence, sources: set[str], fold: Tensor
) -> tuple[dict[str, Method], dict[str, Tensor]]:
    """The methods fitted on all labelled cases, and their out-of-fold scores [G, K], by name.

    `fold` [G] has each case's fold.
    """
    cases = evidence.labelled
    makers: dict[str, Callable[[], Method]] = {}
    if "counts" in sources:
        makers["counts"] = CollinsBrooks
        makers["labelled rates"] = partial(Association, dependents=False)
    if {"wordnet", "similarity-class"} <= sources and evidence.wordnet:
        makers["similarity-class"] = SimilarityClass

    def fitted(rows: Tensor) -> dict[str, Method]:
        labels_only = _restricted(evidence, sources - {"lin"}, cases[rows]).without_corpus()
        return {name: make().fit(labels_only) for name, make in makers.items()}

    scores = {name: torch.zeros_like(cases.head, dtype=torch.float32) for name in makers}

    def score_fold(number: int) -> None:
        for name, method in fitted(fold != number).items():
            part = log_scores(method, cases[fold == number])
            scores[name][fold == number, : part.shape[1]] = part

    in_parallel(score_fold, fold.unique().tolist())
    return fitted(fold >= 0), scores


def log_scores(method: Method, groups: Groups) -> Tensor:
    """[G, K] a method's scores, on a scale where differences can be added as logits are."""
    scores = method.score(groups)
    if isinstance(method, Association):
        return scores.clamp(min=1e-9).log().float()
    if isinstance(method, SimilarityClass):
        return kernels.ratio(scores, scores.sum(1, keepdim=True)).float()
    return scores.float()


def _restricted(evidence: Evidence, sources: set[str], labelled: Groups) -> Evidence:
    """With these labelled cases, and with WordNet and the thesaurus only if they are sources."""
    wordnet = evidence.wordnet if "wordnet" in sources else None
    restricted = replace(evidence, labelled=labelled, wordnet=wordnet)
    if "lin" not in sources:
        restricted.tables = ()
    restricted.neighbours = evidence.neighbours if "lin" in sources else None
    return restricted


def learn_lookups(
    evidence: Evidence, sources: Collection[str]
) -> tuple[dict[str, Lookup], dict[str, Lookup]]:
    """The sparse and the dense lookups by source. What a given table supplies is not learned."""
    given = [table for table in evidence.tables if table.parts[0].feature_source in sources]
    sparse, dense = given_lookups(given)
    if "brown" in sources and not sparse.keys() & {"brown", "paths"}:
        sparse |= _brown(evidence)
    if "mdl" in sources and "mdl-head" not in sparse:
        sparse |= _mdl(evidence)
    if "lin" in sources and "lin" not in sparse and evidence.neighbours:
        sparse["lin"] = Lookup.of(evidence.neighbours)
    if "vectors" in sources:
        own = {"triples": evidence.corpus}
        own = own if dense else {"contexts": evidence.contexts, **own}
        dense = {name: _vectors(counts) for name, counts in own.items() if len(counts)} | dense
    return sparse, dense


def _brown(evidence: Evidence) -> dict[str, Lookup]:
    frequent = int((evidence.contexts.frequencies >= 3).sum())
    if frequent <= 10 or not len(evidence.contexts):
        return {}
    brown = BrownClustering(
        min(_BROWN_CLASSES, frequent // 5),
        min_count=3,
        device=evidence.device,
        memory=evidence.memory,
    )
    return {"brown": Lookup.of(brown.fit(evidence.contexts).classes_)}


def _mdl(evidence: Evidence) -> dict[str, Lookup]:
    # Every candidate counts, right or wrong, so that the classes say nothing of the labels.
    cases = evidence.labelled
    triples = Counts.sum([evidence.corpus, cases.counts(cases.mask)])
    mdl = TwoDClustering(
        max_words=_MDL_WORDS, batch_share=0.2, device=evidence.device, memory=evidence.memory
    ).fit(triples.renamed(relation=lambda _: "with"))
    return {
        "mdl-head": Lookup.of(finer_classes(mdl.heads_)),
        "mdl-dependent": Lookup.of(finer_classes(mdl.dependents_)),
    }


def _vectors(counts: Counts) -> Lookup:
    words = Vocabulary(counts.words.items[:_VECTOR_WORDS])
    return Lookup(words, reduced_vectors(information(counts, len(words)), min_words=5).half())
