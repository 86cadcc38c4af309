"""The `predict` command: a decision for each row of a table, or for each PP, compound or sense in a text."""

from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import OUTPUT, Keys, flag, key_flags
from wsdcluster.cli.printing import print_json, print_rows
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError

_OUTPUT = "For a model of --task wsd: the file to write. By default, standard output."
_PARSER = (
    "For a model of --task wsd: a parser that first gives raw text its tags, lemmas and trees."
)


def predict(
    model: flags.Model,
    inputs: Annotated[
        list[str],
        Argument(
            metavar="INPUT...",
            help="Rows such as `eat pizza with fork`, raw or tagged sentences, or a treebank.",
        ),
    ],
    *,
    explain: Annotated[
        bool,
        flag(
            OUTPUT,
            "Add the reason for each decision: the evidence, or the word sense and class that "
            "were used. Off by default.",
            "--explain",
        ),
    ] = False,
    threshold: flags.Threshold = None,
    write: Annotated[
        Literal["rows", "conllu", "summary", "answers"] | None,
        flag(
            OUTPUT,
            "For a model of --task wsd: rows, conllu with the senses in MISC, a summary of each word's "
            "senses, or the answers to NAME.data.xml for the official scorer. The default is rows, or "
            "conllu if the output's name ends so.",
        ),
    ] = None,
    output: Annotated[Path | None, flag(OUTPUT, _OUTPUT, "--output", "-o")] = None,
    keys: Annotated[Keys, key_flags(*flags.SENTENCES, "ignore_lines", parser=_PARSER)],
    resuming: flags.ResumingEachBatch,
    json: flags.Json = False,
) -> None:
    """Decide each prepositional phrase, each ambiguous compound, or each occurrence's sense.

    Each row has the words, the decision, the head or bracketing, the method that decided, and the
    score of each candidate head. For a model from `tag`, the rows are as it prints them. For one of
    --task wsd, they have the document, sentence, first and last word, offsets, text, lemma, part of
    speech, synset, sense key, probability and gloss.

    Example: wsdcluster predict pp.safetensors example:pp-test --explain
    """
    from wsdcluster.cli.opening import reading_for, set_threshold
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.io.loading import build_model, read_model_file

    loaded = build_model(read_model_file(model, "Disambiguator", "SenseTagger", "WordNetTagger"))
    set_threshold(loaded, threshold)
    if hasattr(loaded, "count_senses"):
        if explain:
            raise SettingError("--explain does not apply to --task wsd, whose rows have the gloss.")
        usual = "conllu" if output and output.suffix == ".conllu" and not json else "rows"
        job: dict[str, Any] = {"inputs": inputs, "reading": reading_for(loaded, keys)}
        job |= {"models": [model], "path": output, "as_json": json, "resuming": resuming}
        return _write_senses(loaded, write or usual, job)
    if write or output or keys.given["parser"] or resuming.resume:
        raise SettingError("--write, --output, --parser and --resume need a model of --task wsd.")
    if not isinstance(loaded, Disambiguator):
        if explain or any(keys.given[key] for key in ("ignore_trees", "tagger", "ignore_lines")):
            raise SettingError(
                "--explain, --ignore-lines, --ignore-trees and --tagger do not apply to senses."
            )
        rows = loaded.predict(inputs, **reading_for(loaded, keys))
        return print_json(rows) if json else print_rows(rows)
    decisions = _decisions(loaded, inputs, explain, reading_for(loaded, keys))
    if json:
        return print_json([decision.row() for decision in decisions])
    for decision in decisions:
        item = decision.ambiguity
        scores = zip(item.heads, decision.scores, strict=True)
        fields = [
            " ".join(item.words),
            decision.label,
            decision.bracketing or decision.head,
            decision.method,
            " ".join(f"{head}={score:.4g}" for head, score in scores),
            *([decision.explanation] if explain else []),
        ]
        print(*(field or "-" for field in fields), sep="\t")


def _write_senses(model: Any, write: str, job: dict[str, Any]) -> None:
    """`job` has the arguments of `job_output`."""
    from wsdcluster.cli.sentence_output import job_output, write_sentences
    from wsdcluster.io.row_writers import json_list, tsv

    command, batches = f"predict {write}", partial(model.batches, options=job["reading"])
    if job["as_json"] and write in ("conllu", "answers"):
        raise SettingError(f"--write {write} has no JSON form. Leave out --json.")
    if write in ("rows", "conllu"):
        form = "tsv" if write == "rows" else write
        return write_sentences(command, batches, text_form=form, **job)
    with job_output(command, **job) as (sources, output):
        if write == "answers":
            answers = model.answers(sources, **job["reading"])
            return output.write("".join(f"{name} {key}\n" for name, key in answers).encode())
        turns, counts = output.turns, output.turns.saved.get("counts", 0 * model.counts_)
        for batch in filter(None, turns.rounds(batches(sources, is_wanted=turns.is_mine))):
            output.reached(counts=(counts := counts + batch.counts))
        rows = model.frequency_rows(counts)
        output.write("".join((json_list if job["as_json"] else tsv)(rows)).encode())


def _decisions(model: Any, inputs: list[str], explain: bool, reading: dict[str, Any]) -> list[Any]:
    from wsdcluster.counting.readers import TASK_TABLES, ambiguities_in
    from wsdcluster.disambiguation.sentence_decisions import decide_sentences
    from wsdcluster.io.detection import announce, detected

    options = model.read_options(reading)
    found = detected(inputs, options, TASK_TABLES[model.task])
    if not any(each.format.has_words_in_order for each in found):
        idle = {"--tagger": options.tagger, "--ignore-lines": options.ignore_lines}
        for name in filter(idle.get, idle):
            log.warning("%s has no effect on rows.", name)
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
