"""A `Corpus` from inputs of any format."""

from wsdcluster.counting.extraction import extract_corpus
from wsdcluster.counting.saved_counts import load_saved
from wsdcluster.data.case_list import CaseList
from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.topics import refuse_topical
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions


def corpora(found: list[Input], options: ReadOptions, keep_labels: bool) -> list[Corpus]:
    """The corpora of inputs of any format, to be summed.

    With `keep_labels`, a table of ambiguities gives the triples of its answers. Otherwise it gives its
    ambiguities, unresolved.
    """
    parts: list[Corpus] = []
    sentences = []
    for each in found:
        if each.format.has_words_in_order:
            sentences.append(each)
        elif each.format.gives == Gives.COUNTS:
            parts += map(Corpus.from_counts, each.read())
        elif each.format.gives == Gives.SAVED:
            saved = load_saved(each)
            refuse_topical(saved.relations if isinstance(saved, Counts) else (), each.source.name)
            parts.append(saved if isinstance(saved, Corpus) else Corpus.from_counts(saved))
        elif keep_labels:
            parts.append(Corpus.of(triples=Groups.of(list(each.read())).gold_counts()))
        else:
            parts.append(Corpus.of(cases=CaseList.of(Groups.of(list(each.read())))))
    if sentences:
        parts.append(extract_corpus(sentences, options))
    return parts
