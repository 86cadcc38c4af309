"""The `predict` command: a decision for each row of a table, and for each PP or compound of a text."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from wsdcluster.core.ambiguity import Decision
from wsdcluster.core.progress import log
from wsdcluster.counting.readers import TASK_TABLES, ambiguities_in
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.disambiguation.sentence_decisions import decide_sentences
from wsdcluster.io.detection import announce, detected


def predict(
    model: Disambiguator, inputs: Sequence[str], explain: bool, reading: Mapping[str, Any]
) -> list[Decision]:
    """`reading` has the options for reading the inputs."""
    options = model._read_options(reading)
    found = detected(inputs, options, TASK_TABLES[model.task])
    if not any(each.format.has_words_in_order for each in found):
        flags = {"--tagger": options.tagger, "--ignore-lines": options.ignore_lines}
        for flag in filter(flags.get, flags):
            log.warning("%s has no effect on rows.", flag)
    decisions = []
    for has_sentences, run in groupby(found, lambda each: each.format.has_words_in_order):
        if has_sentences:
            decisions += decide_sentences(model, list(run), options, explain)
        else:
            cases = [case for each in run for case in ambiguities_in(each, model.task)]
            decisions += model.decide(cases, explain)
    announce(found)
    if not decisions:
        log.warning("The input has no ambiguous %s.", "PP" if model.task == "pp" else "compound")
    return decisions
