"""The methods by name. A new one needs its own file and a line in METHODS."""

from collections.abc import Mapping
from typing import Any

from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.association import Association
from wsdcluster.disambiguation.methods.class_models import Brown2D, Mdl, MdlUniform
from wsdcluster.disambiguation.methods.collins_brooks import CollinsBrooks
from wsdcluster.disambiguation.methods.combined.model import Combined
from wsdcluster.disambiguation.methods.default import Default
from wsdcluster.disambiguation.methods.lin_backoff import LinBackoff
from wsdcluster.disambiguation.methods.relaxation import Relaxation
from wsdcluster.disambiguation.methods.similarity_class import SimilarityClass
from wsdcluster.disambiguation.methods.tree_cut import MdlTreeCut, TreeCut
from wsdcluster.disambiguation.methods.wordnet_backoff import WordnetBackoff
from wsdcluster.disambiguation.methods.words import Words
from wsdcluster.errors import require_choice

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Words,
        Mdl,
        MdlUniform,
        Brown2D,
        TreeCut,
        MdlTreeCut,
        SimilarityClass,
        WordnetBackoff,
        LinBackoff,
        Relaxation,
        Association,
        CollinsBrooks,
        Combined,
        Default,
    )
}
SUPERVISED = "combined"
UNSUPERVISED = "association+default"


def build_chain(
    chain: str, settings: Mapping[str, Mapping[str, Any]] | None = None
) -> list[Method]:
    names, settings = [name.strip() for name in chain.split("+")], settings or {}
    for name in (*names, *settings):
        require_choice("method", name, METHODS)
    return [METHODS[name]().set_params(**settings.get(name, {})) for name in names]
