"""The public `read_counts`, and counting with words `normalized` as a `Disambiguator` spells them.

That means lemmas, marked verbs such as `buy/V`, and placeholders such as `<num>` and `<name>`. Classes,
a thesaurus or vectors learned from such counts have the same vocabulary as the method that uses them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wsdcluster.core import storage
from wsdcluster.core.counts import Counts, is_position
from wsdcluster.core.model_file import ModelFile
from wsdcluster.counting import readers
from wsdcluster.counting.extraction import CONTEXT_WINDOW
from wsdcluster.counting.readers import read_corpus, read_training
from wsdcluster.counting.word_pairs import is_running_text
from wsdcluster.errors import SettingError
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions, with_reading_help
from wsdcluster.io.sources import Inputs


@with_reading_help()
def read_counts(
    inputs: Inputs,
    *,
    markers: bool = False,
    normalized: bool = False,
    wordnet: str | None = None,
    **options: Any,
) -> Counts:
    """Count the (head, relation, dependent) triples in input of any format.

    Tables and treebanks give their grammatical triples, such as `eat obj bread`. Text gives pairs of
    nearby words, such as `the +1 cat`, or with `extract=True` grammatical triples. The counts are on
    the `device` if one is named, and otherwise on the CPU.

    Parameters:
        markers: Add Futrelle and Gauch's tokens for sentence boundaries and numbers to word pairs.
        normalized: Count words as `train` does: as lemmas, with verbs marked as in `buy/V`, and with
            `<num>` and `<name>` for numbers and names.
        wordnet: The WordNet that gives `normalized` its lemmas, or "none". By default it is looked for.
    """
    if (markers and normalized) or (wordnet and not normalized):
        raise SettingError("`wordnet` needs `normalized`, which does not go with `markers`.")
    if not normalized:
        return readers.read_counts(inputs, markers=markers, **options)
    from wsdcluster.disambiguation.disambiguator import Disambiguator  # It takes a while.

    model = Disambiguator(language=ReadOptions(**options).language, wordnet=wordnet)
    counts, device = normalized_counts(inputs, model, options), options.get("device", "auto")
    return counts if device == "auto" else counts.to(device)


def normalized_counts(
    given: Inputs,
    model: Any,
    reading: Mapping[str, Any],
    prefers_word_order: bool = False,
    default_window: int = 1,
    needs_triples: bool = False,
) -> Counts:
    """The grammatical triples, or the pairs of nearby words, that `train` would count in the input.

    `model` is an unfitted `Disambiguator`. Pairs are counted if the method prefers word order, a window is
    given, or the input is all text.
    """
    options = ReadOptions(**reading)
    if (options.window or 0) > CONTEXT_WINDOW:
        raise SettingError(
            f"--normalized counts pairs up to {CONTEXT_WINDOW} apart. Lower --window."
        )
    inputs = detected(given, options)
    has_pairs, pairs_by_default = zip(*map(_word_pairs_in, inputs), strict=True)
    wants_pairs = (
        any(has_pairs)
        and not needs_triples
        and (prefers_word_order or bool(options.window) or all(pairs_by_default))
    )
    # For pairs only a treebank's word order matters, so it is read as an unlabelled corpus.
    is_corpus = wants_pairs or inputs[0].terms  # Only a corpus has its terms joined.
    labelled_kinds = (Gives.AMBIGUITIES,) if is_corpus else (Gives.AMBIGUITIES, Gives.TREES)
    labelled = [each.source for each in inputs if each.format.gives in labelled_kinds]
    unlabelled = [each.source for each in inputs if each.format.gives not in labelled_kinds]
    training = read_training(labelled, None, options)
    corpus = read_corpus(unlabelled, **reading) if unlabelled else None
    counts = model.set_params(task=training.task).training_counts(
        training.cases, corpus=corpus, treebank=training.trees, contexts=wants_pairs
    )
    if corpus and corpus.recipe and corpus.recipe.terms:
        counts.spelling = replace(counts.spelling, terms=corpus.recipe.terms)
    wants_only_adjacent = wants_pairs and (options.window or default_window) < counts.window
    if wants_only_adjacent:
        return counts.renamed(relation=lambda name: name if name == "+1" else None)
    return counts


def _word_pairs_in(found: Input) -> tuple[bool, bool]:
    """Whether an input can give word pairs, and whether it does so unasked.

    A treebank and a saved corpus can, but give their triples by default.
    """
    if found.format.gives != Gives.SAVED:
        return found.format.has_words_in_order, is_running_text([found], found.options)
    file = ModelFile.read(found.source.path or found.source.name)
    are_pairs = file.kind == "Counts" and all(map(is_position, storage.record(file).relations))
    return are_pairs or file.kind == "Corpus", are_pairs
