"""The readers that users call: from input of any format to counts, a corpus or ambiguities.

Each reader detects the format of every input file, and reads it according to what that format gives:
text, tagged sentences, trees, a table of counts, a table of ambiguities, or saved counts. Counts are of
triples (head, relation, dependent). The relation is either grammatical, as in `eat obj bread`, or the
distance between two words, as in `the +1 cat`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

from torch import Tensor

from wsdcluster.counting.extraction import extract_corpus
from wsdcluster.counting.labelled_input import TASK_TABLES, Training, ambiguities_in, read_training
from wsdcluster.counting.markers import with_markers
from wsdcluster.counting.saved_counts import (
    load_saved,
    load_shard,
    within_window,
)
from wsdcluster.counting.sharded_counts import ShardedCounts, share_of
from wsdcluster.counting.word_pairs import count_positions, counted_with, finished, is_running_text
from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.case_list import CaseList
from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.topics import refuse_topical
from wsdcluster.errors import InputError, require_choice
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Texts
from wsdcluster.io.text_fields import is_list
from wsdcluster.io.unused_flags import warn_of_counting_flags
from wsdcluster.text.sentence_ambiguities import find_ambiguities
from wsdcluster.text.splitting.choosing import case_folding
from wsdcluster.text.vocabulary_checks import check_words

__all__ = [
    "Training",
    "corpus_of",
    "count_inputs",
    "count_sharded",
    "count_sources",
    "counts_if_text",
    "read_ambiguities",
    "read_corpus",
    "read_counts",
    "read_training",
]


def read_counts(inputs: Inputs, *, markers: bool = False, **options: Any) -> Counts:
    """`wsdcluster.read_counts` without `normalized`, which needs the later layers."""
    return count_sources(inputs, ReadOptions(**options), markers=markers)


def counts_if_text(X: Any, **options: Any) -> Any:
    """For `fit`: the counts of lists of tokens or of `Texts`. Anything else is returned as it is."""
    is_matrix = getattr(X, "ndim", 1) != 1 or isinstance(X, Tensor)
    is_other_input = isinstance(X, Counts | ShardedCounts | str | Mapping)
    if is_other_input or is_matrix or not isinstance(X, Iterable):
        return X
    if not isinstance(X, Texts):
        texts = Texts(X)
        first: Any = next((item for item in texts._first() if not is_list(item) or len(item)), None)
        if isinstance(first, str):
            raise InputError(
                "fit takes lists of tokens, and these are strings. For documents use "
                "wsdcluster.Texts(...), and for files wsdcluster.read_counts(...)."
            )
        if not (is_list(first) and isinstance(first[0], str | tuple)):
            return X
        X = texts
    return read_counts(X, **options)


def count_sources(
    inputs: Inputs,
    options: ReadOptions,
    window: int = 1,
    markers: bool = False,
    as_text: bool = False,
    joins_parsed: bool = False,
) -> Counts:
    """Detect the formats of the inputs, and then `count_inputs`."""
    found = detected(inputs, options)
    warn_of_counting_flags(found, options, as_text)
    return count_inputs(found, options, window, markers, as_text, joins_parsed)


def count_sharded(inputs: Inputs, options: ReadOptions, as_text: bool) -> ShardedCounts:
    """Counts that are sharded across several processes.

    For running text and for a single file of saved counts, no process ever holds all the counts. Other
    input is counted in full and then sharded.
    """
    found = detected(inputs, options)
    warn_of_counting_flags(found, options, as_text)
    kinds = {each.format.gives for each in found}
    own = None
    if is_running_text(found, options):
        own = count_positions(found, options.window or 1).own_counts()
    elif (
        kinds == {Gives.SAVED} and len(found) == 1 and not (options.window or options.finds_phrases)
    ):
        own = load_shard(found[0])
    if own is None:
        return share_of(count_inputs(found, options, as_text=as_text))
    announce(found)
    check_words(own.words, found)
    own = own.renamed(case_folding(options)) if options.lowercase else own
    own.counted_with = counted_with(found, options)
    return ShardedCounts(own)


def count_inputs(
    found: list[Input],
    options: ReadOptions,
    window: int = 1,
    markers: bool = False,
    as_text: bool = False,
    joins_parsed: bool = False,
) -> Counts:
    """The summed counts of inputs whose formats are known.

    `window` is the caller's default, which `options.window` overrides. `markers` adds boundary and
    number tokens. With `as_text`, treebanks and saved corpora give word pairs instead of triples. With
    `joins_parsed`, a saved corpus with all relations gives its triples, and with a `window` both.
    """
    as_text = as_text or options.treebanks_are_text
    window = options.window or window
    counted_as_text = (Gives.TEXT, Gives.SENTENCES, *([Gives.TREES] if as_text else []))
    parts, text, to_extract, examples = [], [], [], None
    for each in found:
        each.options = options if options.context else replace(options, window=window)
        if each.format.gives == Gives.SAVED:
            saved = load_saved(each)
            if isinstance(saved, Corpus):
                is_both = joins_parsed and saved.has_all_relations
                if is_both and options.window is None:
                    parts.append(saved.counts())
                    continue
                if is_both:  # With the word pairs come the words' own frequencies.
                    parts.append(saved.counts())
                    parts[-1].frequencies = 0 * parts[-1].frequencies
                saved = saved.word_pairs() if as_text else saved.counts()
            parts.append(within_window(saved, each, options, window))
        elif each.format.gives == Gives.COUNTS:
            parts += each.read()
        elif each.format.gives in counted_as_text and not options.finds_phrases:
            text.append(each)
        else:
            to_extract.append(each)
    if to_extract:
        corpus = _corpus(to_extract, options, keep_labels=True)
        parts.append(corpus.counts())
        examples = corpus._examples
        del corpus
    if text:
        parts.append(count_positions(text, window).counts())
    counts = Counts.sum(parts)
    parts.clear()
    if markers:
        counts = with_markers(counts, max(counts.window, window if text else 1))
    counts = finished(counts, found, options)
    counts._examples = examples
    return counts


def read_corpus(inputs: Inputs, **options: Any) -> Corpus:
    """Extract what a `Disambiguator` learns from unlabelled input, for its `fit(corpus=...)`.

    The result holds the unambiguous triples, the ambiguous attachments and the pairs of nearby words,
    and has a `save` method. Input may be text, treebanks, tables or saved counts. Raw text is
    tokenised and tagged first. Labels in tables are ignored.

    Parameters:
        inputs: A file, folder or glob, "-" for standard input, an `nltk:` or `example:` name,
            `Texts`, or a list of these.
        format: The name of the input's format, such as "text" or "conllu". By default it is detected.
        encoding: Needed only for code pages other than Windows-1252.
        text_field: The field or column that holds the text, in records such as JSON lines or CSV.
        language: "en" by default. In Romance languages a noun is taken to come before its modifiers.
        tagger: The path of a model that was trained on a treebank, to tag text that has no tags.
            Without it, only English can be tagged.
        tokenizer, parser, relations, where, deduplicate: As in `read_counts`.
        lowercase: Fold proper nouns, and words from tables, to lower case. Other words always are.
        ignore_trees: Use only a treebank's words and tags, so that its attachments stay ambiguous.
        device: Where the tagger runs: auto, cpu, cuda, cuda:N or mps.
        tokenize, extract, window, ignore_lines: Accepted as in `read_counts`, but text is always
            tokenised and extracted from, and its word pairs are up to two apart within a sentence.
            `window` matters only for tables of n-grams.
    """
    settings = ReadOptions(**options)
    return corpus_of(detected(inputs, settings), settings)


def corpus_of(found: list[Input], options: ReadOptions) -> Corpus:
    """`read_corpus` for inputs whose formats are known."""
    corpus = _corpus(found, options, keep_labels=False)
    announce(found)
    return corpus.lowercased(case_folding(options)) if options.lowercase else corpus


def read_ambiguities(inputs: Inputs, task: str = "pp", **options: Any) -> list[Ambiguity]:
    """The ambiguous attachments in tables, treebanks or text, with their answers where known.

    Parameters:
        inputs: A file, folder or glob, "-" for standard input, an `nltk:` or `example:` name,
            `Texts`, or a list of these.
        task: "pp" for prepositional phrases, whose tables have rows `verb noun1 preposition noun2
            [V|N]`, or "compound" for noun compounds, with rows `noun noun noun [L|R]`.
        format: The name of the input's format, such as "text" or "conllu". By default it is detected.
        encoding: Needed only for code pages other than Windows-1252.
        text_field: The field or column that holds the text, in records such as JSON lines or CSV.
        language: "en" by default. In Romance languages a noun is taken to come before its modifiers.
        tagger: The path of a model that was trained on a treebank, to tag text that has no tags.
            Without it, only English can be tagged.
        ignore_trees: Use only a treebank's words and tags, so that its ambiguities have no answers.
        device: Where the tagger runs: auto, cpu, cuda, cuda:N or mps.
        lowercase: Fold all words to lower case.
        tokenize, extract, window, ignore_lines: Accepted as in `read_counts`, but without
            effect here. Raw text is always tokenised.
    """
    require_choice("task", task, TASK_TABLES)
    settings = ReadOptions(**options)
    found = detected(inputs, settings, TASK_TABLES[task])
    items = []
    for has_sentences, run in groupby(found, lambda each: each.format.has_words_in_order):
        if has_sentences:
            items += find_ambiguities(list(run), settings, task)
        else:
            items += (item for each in run for item in ambiguities_in(each, task))
    announce(found)
    return [item.lowercased() for item in items] if settings.lowercase else items


def _corpus(found: list[Input], options: ReadOptions, keep_labels: bool) -> Corpus:
    """The summed corpus of inputs of any format.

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
    corpus = Corpus.sum(parts)
    corpus._examples = parts[-1]._examples if parts else None
    return corpus
