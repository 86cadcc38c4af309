"""The public `read_counts`. It stands here because `normalized` counts as a `Disambiguator` does."""

from typing import Any

from wsdcluster.core.counts import Counts
from wsdcluster.counting import readers
from wsdcluster.errors import SettingError
from wsdcluster.io.sources import Inputs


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
    nearby words, such as `the +1 cat`, or with `extract=True` grammatical triples.

    Parameters:
        inputs: A file, folder or glob, "-" for standard input, an `nltk:` or `example:` name,
            `Texts`, or a list of these.
        markers: Add Futrelle and Gauch's tokens for sentence boundaries and numbers to word pairs.
        normalized: Count words as `train` does: as lemmas, with verbs marked as in `buy/V`, and with
            `<num>` and `<name>` for numbers and names.
        wordnet: The WordNet that gives `normalized` its lemmas, or "none". By default it is looked for.
        format: The name of the input's format, such as "text" or "conllu". By default it is detected.
        encoding: Needed only for code pages other than Windows-1252.
        text_field: The field or column that holds the text, in records such as JSON lines or CSV.
        language: "en" by default. It sets the rules for splitting prose and for lower case. In Romance
            languages a noun is taken to come before its modifiers.
        tagger: The path of a model that was trained on a treebank, to tag text that has no tags.
            Without it, only English can be tagged.
        tokenize: Whether text is split into sentences and words, or at white space alone. By default
            prose is split, and tokenised text is left as it is.
        tokenizer: 1 splits prose as the releases up to format 4 did.
        lowercase: Fold all words to lower case.
        ignore_lines: Let word pairs reach across line ends, reading each document as one stream.
        window: Count pairs up to this many words apart: 1 by default, and at most 20. Giving it makes
            a treebank count as text. Saved counts keep their own window unless this is smaller.
        context: "paragraph" or "document" counts words by those, for topical `PmiVectors`.
        extract: Count the subjects, objects, prepositional phrases and compounds in text, instead of
            word pairs. Raw text is then always tokenised and tagged.
        ignore_trees: Use only a treebank's words and tags.
        parser: The path of a model that was trained on a treebank. Text is parsed with it, and gives
            the triples of its lemmas.
        relations: Which triples trees give. "papers" means subjects, objects, PPs and compounds, and
            is the default without `parser`. "all" adds adjectives, adverbs, coordination and indirect
            objects, and reads the tree more closely, as docs/sketches.md describes.
        examples: How many example sentences to keep for each triple of a tree, for `sketch`.
        where: Read only the records whose fields have these values, as in `{"bias": "left"}`.
        deduplicate: Read a repeated paragraph only once.
        skip_bad_records: Leave out the records of text that cannot be read, and list them in a warning.
        device: Where the tagger runs: auto, cpu, cuda, cuda:N or mps.
    """
    if (markers and normalized) or (wordnet and not normalized):
        raise SettingError("`wordnet` needs `normalized`, which does not go with `markers`.")
    if not normalized:
        return readers.read_counts(inputs, markers=markers, **options)
    # These import every learner, which takes a while.
    from wsdcluster.experiments.config import Config
    from wsdcluster.experiments.normalized_counts import normalized_counts

    return normalized_counts(inputs, Config.of({"read": options, "wordnet": wordnet}), "", False, 1)
