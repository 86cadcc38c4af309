"""Counting the pairs of nearby words in running text. None of it needs torch.

A pair is a triple whose relation is the distance between its words, such as `the +1 cat`. Text is read
in passages (batches of tokens, as arrays of word ids). Worker threads count the passages, and the main
thread adds up the results in order.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from wsdcluster.counting.pair_tally import Pairs, PairTally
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
from wsdcluster.text.token_arrays import FILE, Passage
from wsdcluster.text.vocabulary_checks import check_words

if TYPE_CHECKING:
    from wsdcluster.data.counts import Counts

Counted = TypeVar("Counted", TextCounts, "Counts")


def count_positions(
    found: Sequence[Input],
    window: int = 1,
    ignore_lines: bool = False,
) -> TextCounts:
    """Count pairs up to `window` words apart, within each line or with `ignore_lines` each document."""
    rules = rules_for(found, found[0].options) if found[0].options.tokenize else None
    with ResumablePass("Counting", found, window) as reading:
        saved = reading.saved
        words, tally = Numbering(saved.get("words", ())), PairTally(window, saved.get("tally"))

        def counted(job: tuple[Passage, int]) -> tuple[Pairs, list[np.ndarray]]:
            passage, repeated = job
            is_boundary = passage.ends == FILE if ignore_lines else passage.ends > 0
            tail = [column[-window:].copy() for column in (passage.words, passage.ends)]
            return Pairs.of(passage.words, is_boundary, window, repeated), tail

        def jobs(stage: int, inputs: list[Input], tokenize: bool) -> Iterator[tuple[Passage, int]]:
            """Each passage with the tail of the previous one in front, and the length of that tail.

            The tail is the last `window` tokens, which pair with the first tokens of the next passage.
            """
            skip = reading.passages_done(stage)
            if skip:
                tail_words, tail_ends = (np.asarray(column) for column in saved["tail"])
            else:
                tail_words, tail_ends = words.of([]), np.zeros(0, np.uint8)
            for passage in passages(inputs, words, rules if tokenize else None, skip):
                joined = Passage(
                    np.append(tail_words, passage.words), np.append(tail_ends, passage.ends)
                )
                yield joined, len(tail_words)
                tail_words, tail_ends = joined.words[-window:], joined.ends[-window:]

        stages = groupby(
            reading.inputs, lambda x: x.options.tokenize and x.format.gives == Gives.TEXT
        )
        for stage, (tokenize, inputs) in reading.stages(stages):
            for pairs, tail in prefetch_map(counted, jobs(stage, list(inputs), tokenize)):
                tally.add(pairs)
                reading.reached(stage, words=words.items_[:], tally=tally.state(), tail=tail)
    return TextCounts.of(tally, words.items_)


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
