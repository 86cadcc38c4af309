"""The work of the `count` command: counting input once, so that later commands can read the result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wsdcluster.counting.packed_counts import PackedCounts
from wsdcluster.counting.partial_counts import PartialCounts, Pruning
from wsdcluster.counting.summed_inputs import finished, input_parts
from wsdcluster.errors import SettingError
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.unused_flags import warn_of_counting_flags
from wsdcluster.runtime import processes


def count_once(
    inputs: Sequence[str],
    reading: Mapping[str, Any],
    examples: int | None = None,
    pruning: Pruning | None = None,
) -> Any:
    """Count the inputs. `reading` holds the read options.

    With a default number of `examples`, as the command has, trees also give all relations by default.

    The result has `save` and `summary`. It is a `Corpus` with `extract` or `parser`, and otherwise
    `PackedCounts`, which only the first of several processes gets.
    """
    if not inputs:
        raise SettingError("there is no input. Name the files to count.")
    options = ReadOptions(**reading)
    found = detected(inputs, options)
    warn_of_counting_flags(found, options)
    # The triples of --extract are for the papers' methods, and stay theirs.
    has_triples = not options.extract and any(each.format.gives == Gives.TREES for each in found)
    if examples and (options.parser or has_triples):
        options = replace(
            options,
            relations=options.relations or "all",
            examples=examples if options.examples is None else options.examples,
        )
        for each in found:
            each.options = options
    if options.finds_phrases:
        from wsdcluster.counting.readers import corpus_of  # It imports torch.

        return _pruned(corpus_of(found, options), pruning or Pruning())
    parts = input_parts(found, options, only_on_leader=True)
    return finished(parts, found, options, pruning) if processes.is_leader() else None


def _pruned(corpus: Any, pruning: Pruning) -> Any:
    """The ambiguities and the counts of possible heads stay whole."""
    for name in ("triples", "plain", "contexts") if pruning != Pruning() else ():
        parts = PartialCounts()
        parts.add(PackedCounts.of(getattr(corpus, name)))
        setattr(corpus, name, parts.summed(pruning=pruning).counts())
    return corpus
