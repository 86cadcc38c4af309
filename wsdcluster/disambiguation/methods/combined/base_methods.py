"""The package's other methods, fitted as scorers for `combined`.

The label-free ones learn from the corpus alone, and the supervised ones from the labelled cases
alone, so that the final layer can weigh the two kinds of data separately. `sources` are the names
of what `Combined.without` has not turned off.

Shapes: G ambiguities, K candidate heads.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.association import Association
from wsdcluster.disambiguation.methods.collins_brooks import CollinsBrooks
from wsdcluster.disambiguation.methods.relaxation import Relaxation
from wsdcluster.disambiguation.methods.similarity_class import SimilarityClass
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel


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
