"""Counting the pairs of nearby words in running text. None of it needs torch.

A pair is a triple whose relation is the distance between its words, such as `the +1 cat`. Text is read
in passages (batches of tokens, as arrays of word ids). Worker threads count the passages, and the main
thread adds up the results in order.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from wsdcluster.counting.pair_tally import Pairs, PairTally
from wsdcluster.counting.pairing import NearbyWords, WholeContexts
from wsdcluster.counting.resuming import ResumablePass
from wsdcluster.counting.text_counts import TextCounts
from wsdcluster.errors import InputError
from wsdcluster.io.detection import announce
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import SHAPING_OPTIONS, ReadOptions
from wsdcluster.runtime.progress import log
from wsdcluster.runtime.threads import prefetch_map
from wsdcluster.text.numbering import Numbering
from wsdcluster.text.passages import passages
from wsdcluster.text.splitting.choosing import case_folding, rules_for
from wsdcluster.text.token_arrays import Passage
from wsdcluster.text.vocabulary_checks import check_words

if TYPE_CHECKING:
    from wsdcluster.data.counts import Counts

Counted = TypeVar("Counted", TextCounts, "Counts")


def count_positions(found: Sequence[Input], window: int = 1) -> TextCounts:
    """Count pairs up to `window` words apart, or with the option `context` words by their contexts."""
    options = found[0].options
    rules = rules_for(found, options) if options.tokenize else None
    with ResumablePass("Counting", found, window) as reading:
        saved = reading.saved
        words = Numbering(saved.get("words", ()))
        pairing: NearbyWords | WholeContexts = (
            WholeContexts(options.context, words)
            if options.context
            else NearbyWords(window, options.ignore_lines)
        )
        tally = PairTally(len(pairing.relations), saved.get("tally"))

        def jobs(
            stage: int, inputs: list[Input], tokenize: bool
        ) -> Iterator[tuple[Callable[[], Pairs], list[np.ndarray]]]:
            """For each passage, the work of counting it, and its tail."""
            skip = reading.passages_done(stage)
            tail = saved["tail"] if skip else [words.of([]), np.zeros(0, np.uint8)]
            for passage in passages(inputs, words, rules if tokenize else None, skip):
                columns = np.append(tail[0], passage.words), np.append(tail[1], passage.ends)
                work, length = pairing.job(Passage(*columns), len(tail[0]))
                tail = [column[max(0, len(column) - length) :].copy() for column in columns]
                yield work, tail

        stages = groupby(
            reading.inputs, lambda x: x.options.tokenize and x.format.gives == Gives.TEXT
        )
        for stage, (tokenize, inputs) in reading.stages(stages):
            for pairs, tail in prefetch_map(
                lambda job: (job[0](), job[1]), jobs(stage, list(inputs), tokenize)
            ):
                tally.add(pairs)
                reading.reached(stage, words=words.items_[:], tally=tally.state(), tail=tail)
    return TextCounts.of(tally, words.items_, pairing.relations)


def is_running_text(found: Sequence[Input], options: ReadOptions) -> bool:
    """Whether these inputs are all plain or tagged text, to be counted only for word pairs."""
    kinds = {each.format.gives for each in found}
    return bool(kinds) and kinds <= {Gives.TEXT, Gives.SENTENCES} and not options.finds_phrases


def finished(counts: Counted, found: Sequence[Input], options: ReadOptions) -> Counted:
    """The last step of counting: log what was read, check the result, and lowercase it if asked to."""
    announce(found)
    if options.tagger and not options.finds_phrases:
        log.warning("--tagger has no effect without --extract.")
    if not len(counts):
        raise InputError(
            "no co-occurrence was found. Text needs two words on a line (or --ignore-lines), and a "
            "table needs a count above 0 or a label.",
            ", ".join(each.source.name for each in found[:3]) or None,
        )
    check_words(counts.words, found)
    counts = counts.renamed(case_folding(options)) if options.lowercase else counts
    counts.counted_with = counted_with(found, options)
    return counts


def counted_with(found: Sequence[Input], options: ReadOptions) -> dict[str, bool] | None:
    """The options that shaped the counted words, for a model to read its test text in the same way."""
    own = {key: True for key in SHAPING_OPTIONS if getattr(options, key)}
    if not any(each.format.gives == Gives.TEXT for each in found):
        own.pop("tokenize", None)
    return {key: True for each in found for key in each.counted_with} | own or None
