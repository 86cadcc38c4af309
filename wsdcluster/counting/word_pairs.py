"""Counting words that follow one another, as `the +1 cat`. None of it needs torch."""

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
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.runtime.threads import in_order
from wsdcluster.text.numbering import Numbering
from wsdcluster.text.passages import passages
from wsdcluster.text.token_arrays import FILE, Passage
from wsdcluster.text.vocabulary_checks import check_words

if TYPE_CHECKING:
    from wsdcluster.data.counts import Counts

# Part of the name of a checkpoint. Earlier releases had a setting here, and theirs still resume.
_RELEASED_PLAIN_COUNT = False

Counted = TypeVar("Counted", TextCounts, "Counts")


def count_positions(
    found: Sequence[Input],
    window: int = 1,
    ignore_lines: bool = False,
) -> TextCounts:
    """Count pairs up to `window` apart."""
    with ResumablePass("Counting", found, window, _RELEASED_PLAIN_COUNT) as reading:
        saved = reading.saved
        words, tally = Numbering(saved.get("words", ())), PairTally(window, saved.get("tally"))

        def counted(job: tuple[Passage, int]) -> tuple[Pairs, list[np.ndarray]]:
            passage, repeated = job
            is_cut = passage.ends == FILE if ignore_lines else passage.ends > 0
            tail = [x[-window:].copy() for x in (passage.words, passage.ends)]
            return Pairs.of(passage.words, is_cut, window, repeated), tail

        def jobs(stage: int, inputs: list[Input], tokenize: bool) -> Iterator[tuple[Passage, int]]:
            """Each passage begins with the last words of the one before, to pair with its own."""
            skip = reading.passages_done(stage)
            tail = (
                [np.asarray(x) for x in saved["tail"]]
                if skip
                else [words.of([]), np.zeros(0, np.uint8)]
            )
            for passage in passages(inputs, words, tokenize, skip):
                whole = np.append(tail[0], passage.words), np.append(tail[1], passage.ends)
                yield Passage(*whole), len(tail[0])
                tail = [column[-window:] for column in whole]

        runs = groupby(
            reading.inputs, lambda x: x.options.tokenize and x.format.gives == Gives.TEXT
        )
        for stage, (tokenize, inputs) in reading.stages(runs):
            for pairs, tail in in_order(counted, jobs(stage, list(inputs), tokenize)):
                tally.add(pairs)
                reading.reached(stage, words=words.items_[:], tally=tally.state(), tail=tail)
    return TextCounts.of(tally, words.items_)


def is_running_text(found: Sequence[Input], options: ReadOptions) -> bool:
    """Whether counting these inputs means counting positions and nothing else."""
    kinds = {each.format.gives for each in found}
    return bool(kinds) and kinds <= {Gives.TEXT, Gives.SENTENCES} and not options.extract


def finished(counts: Counted, found: Sequence[Input], options: ReadOptions) -> Counted:
    """Say what was read and whether it looks wrong, and fold case if that was asked for."""
    announce(found)
    if not len(counts):
        raise InputError(
            "no co-occurrence was found. Text needs two words on a line (or --ignore-lines), and a "
            "table needs a count above 0 or a label.",
            ", ".join(each.source.name for each in found[:3]) or None,
        )
    check_words(counts.words, found)
    return counts.renamed(str.lower) if options.lowercase else counts
