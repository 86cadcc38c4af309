"""Finding the word-similarity table, a thesaurus or word vectors, inside a model.

It works on a model and equally on its saved `Record`, which has the same fields.
"""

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
