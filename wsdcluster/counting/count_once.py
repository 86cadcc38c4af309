"""The work of the `count` command: counting input once, so that later commands can read the result.

Running text is counted without importing torch, which takes seconds. That is why `readers`, which
imports torch, is imported only in the branches that need it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wsdcluster.counting.word_pairs import count_positions, finished, is_running_text
from wsdcluster.errors import SettingError
from wsdcluster.io.detection import detected
from wsdcluster.io.input_format import Gives
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.unused_flags import warn_of_counting_flags
from wsdcluster.runtime import processes


def count_once(
    inputs: Sequence[str], reading: Mapping[str, Any], examples: int | None = None
) -> Any:
    """Count the inputs. `reading` holds the read options.

    With a default number of `examples`, as the command has, trees also give all relations by default.

    The result has `save` and `summary`. It is a `Corpus` with `extract` or `parser`, `TextCounts` for
    running text in a single process, and otherwise `Counts`.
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
        from wsdcluster.counting.readers import corpus_of

        return corpus_of(found, options)
    if is_running_text(found, options) and processes.world()[1] == 1:
        counts = count_positions(found, options.window or 1)
        return finished(counts, found, options)
    from wsdcluster.counting.readers import count_inputs

    return count_inputs(found, options)
