"""The classes, neighbours and vectors that `combined` learns from a corpus when it is given none."""

from collections.abc import Collection

from wsdcluster.clustering.brown.brown_clustering import BrownClustering
from wsdcluster.clustering.two_d.two_d_clustering import TwoDClustering
from wsdcluster.data.counts import Counts
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.similarity.information import information
from wsdcluster.similarity.svd import reduced_vectors
from wsdcluster.tables.lookups import Lookup, finer_classes, given_lookups

_BROWN_CLASSES = 256
_MDL_WORDS = 1500  # The commonest words that 2D-Clustering takes.
_VECTOR_WORDS = 15_000  # The commonest words that get a learned vector.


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
