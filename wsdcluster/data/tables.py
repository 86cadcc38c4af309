"""The table in a model. A saved record has the same fields as its model, and serves as well."""

from typing import Any

from wsdcluster.data.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.runtime.model_file import has_field


def similarity_table(model: Any) -> Thesaurus | WordVectors | None:
    """The thesaurus or the vectors that a model holds or is, if any."""
    if isinstance(model, Thesaurus | WordVectors):
        return model
    if has_field(model, "neighbours_"):
        return ContextThesaurus.of(model)
    return model.table_ if has_field(model, "table_") else None
