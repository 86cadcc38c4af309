"""The summed counts of inputs of any format, within the memory budget.

Running text is counted without importing torch, which takes seconds. So the readers of the other formats
are imported only when they are needed.
"""

from collections.abc import Sequence
from dataclasses import replace

from wsdcluster.counting.packed_counts import PackedCounts
from wsdcluster.counting.partial_counts import PartialCounts, Pruning
from wsdcluster.counting.word_pairs import count_positions
from wsdcluster.errors import InputError
from wsdcluster.io.detection import announce
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import SHAPING_OPTIONS, ReadOptions
from wsdcluster.runtime.progress import log
from wsdcluster.text.splitting.choosing import case_folding
from wsdcluster.text.vocabulary_checks import check_words


def input_parts(
    found: Sequence[Input],
    options: ReadOptions,
    window: int = 1,
    as_text: bool = False,
    joins_parsed: bool = False,
    only_on_leader: bool = False,
) -> PartialCounts:
    """Read inputs whose formats are known. Every process gets all the parts, unless `only_on_leader`.

    `window` is the caller's default, which `options.window` overrides. With `as_text`, treebanks and saved
    corpora give word pairs instead of triples. With `joins_parsed`, a saved corpus with all relations gives
    its triples, and with a `window` both.
    """
    as_text = as_text or options.treebanks_are_text
    window = options.window or window
    counted_as_text = (Gives.TEXT, Gives.SENTENCES, *([Gives.TREES] if as_text else []))
    parts, text, to_extract = PartialCounts(), [], []
    for each in found:
        each.options = options if options.context else replace(options, window=window)
        if each.format.gives == Gives.SAVED:
            from wsdcluster.counting.saved_counts import add_saved

            add_saved(parts, each, options, window, as_text, joins_parsed)
        elif each.format.gives == Gives.COUNTS:
            for counts in each.read():
                parts.add(PackedCounts.of(counts))
        elif each.format.gives in counted_as_text and not options.finds_phrases:
            text.append(each)
        else:
            to_extract.append(each)
    if to_extract:
        from wsdcluster.counting.corpus_input import summed_corpus

        corpus = summed_corpus(to_extract, options, keep_labels=True)
        parts.add(PackedCounts.of(corpus.counts()))
        parts.examples = corpus._examples
        del corpus
    if text:
        of_text = count_positions(text, window)
        of_text.add_those_of_other_processes(only_on_leader)
        parts.extend(of_text)
    return parts


def finished(
    parts: PartialCounts,
    found: Sequence[Input],
    options: ReadOptions,
    pruning: Pruning | None = None,
    is_a_share: bool = False,
) -> PackedCounts:
    """The last step of counting: log what was read, check it, and sum it, in lower case if asked to.

    If the parts are only one process's share of the input, they may be empty.
    """
    announce(found)
    if options.tagger and not options.finds_phrases:
        log.warning("--tagger has no effect without --extract.")
    names = ", ".join(each.source.name for each in found[:3]) or None
    if not (parts.n_pairs or is_a_share):
        raise InputError(
            "no co-occurrence was found. Text needs two words on a line (or --ignore-lines), and a "
            "table needs a count above 0 or a label.",
            names,
        )
    check_words(parts.commonest_words(), found)
    counts = parts.summed(case_folding(options) if options.lowercase else None, pruning)
    if not (len(counts) or is_a_share):
        raise InputError("no pair is left. Lower --min-count or --min-pair-count.", names)
    return replace(counts, counted_with=_counted_with(found, options), examples=parts.examples)


def _counted_with(found: Sequence[Input], options: ReadOptions) -> dict[str, bool] | None:
    """The options that shaped the counted words, for a model to read its test text in the same way."""
    own = {key: True for key in SHAPING_OPTIONS if getattr(options, key)}
    if not any(each.format.gives == Gives.TEXT for each in found):
        own.pop("tokenize", None)
    return {key: True for each in found for key in each.counted_with} | own or None
