"""The flags and the printing of `parse`, `predict`, `attach` and `evaluate`, which apply a model.

Heavy imports stand inside the functions, so that `--help` does not wait for torch.
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, OUTPUT, flag
from wsdcluster.cli.flags_to_config import build_config
from wsdcluster.cli.printing import print_decisions, print_figures, print_json, print_rows
from wsdcluster.errors import SettingError, require_share

# The `read` keys that default to the values that the model was trained with.
_READ_AS_IN_TRAINING = ("language", "tokenize", "lowercase", "ignore_lines")

_Output = Annotated[
    Path | None, flag(OUTPUT, "The file to write. By default, standard output.", "--output", "-o")
]


def parse(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or CoNLL-U.")
    ],
    *,
    output: _Output = None,
    reading: flags.TextToAttach,
    machine: flags.Machine,
    resuming: flags.ResumingEachBatch,
    json: Annotated[
        bool,
        flag(OUTPUT, "Write a JSON row for each word. By default the output is CoNLL-U.", "--json"),
    ] = False,
) -> None:
    """Give each word its lemma, tag, head and relation, and write CoNLL-U.

    The model is one that `train` made from a treebank. Tags and lemmas in the input are kept, and
    its trees are replaced.

    Example: wsdcluster parse parser.safetensors example:pp-sentences -o parsed.conllu
    """
    from wsdcluster.commands.sentence_output import SentenceJob
    from wsdcluster.commands.sentence_output import parse as parse_and_write
    from wsdcluster.io.loading import build_model, read_model_file
    from wsdcluster.text.model_tagger import parser_of

    loaded = build_model(read_model_file(model, "Disambiguator", "DependencyParser"))
    parser, options = parser_of(loaded, model), _read_options(loaded, machine, reading)
    parser.device = loaded.device
    parse_and_write(parser, SentenceJob(inputs, output, options, [model], json, **vars(resuming)))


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
    reading: flags.TextToAttach,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Decide each prepositional phrase, each ambiguous compound, or each occurrence's sense.

    Each row has the words, the decision, the head or bracketing, the method that decided, and the
    score of each candidate head. For a model from `tag`, the rows are as it prints them.

    Example: wsdcluster predict pp.safetensors example:pp-test --explain
    """
    from wsdcluster.commands.predict import predict as decide
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.io.loading import build_model, read_model_file

    loaded = build_model(read_model_file(model, "Disambiguator", "SenseTagger"))
    _set_threshold(loaded, threshold)
    if not isinstance(loaded, Disambiguator):
        if explain or reading.ignore_trees or reading.tagger or reading.ignore_lines:
            raise SettingError(
                "--explain, --ignore-lines, --ignore-trees and --tagger do not apply to senses."
            )
        rows = loaded.predict(inputs, **_read_options(loaded, machine, reading))
        return print_json(rows) if json else print_rows(rows)
    decisions = decide(loaded, inputs, explain, _read_options(loaded, machine, reading))
    if json:
        return print_json([decision.row() for decision in decisions])
    print_decisions(decisions, explain)


def attach(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or a parser's output.")
    ],
    *,
    output: _Output = None,
    compounds: Annotated[
        str | None,
        flag(
            METHOD,
            "A model from train --task compound, to link the nouns of compounds too. By default "
            "only prepositional phrases are linked.",
            metavar="MODEL",
        ),
    ] = None,
    reading: flags.TextToAttach,
    machine: flags.Machine,
    resuming: flags.ResumingEachBatch,
    json: Annotated[
        bool,
        flag(
            OUTPUT,
            "Write a JSON row for each prepositional phrase and compound, with its text, lemmas, "
            "document and spans. By default the output is CoNLL-U.",
            "--json",
        ),
    ] = False,
) -> None:
    """Link each preposition to its noun and that noun to its head, and write CoNLL-U.

    In a parser's output only the heads of prepositional phrases are revised.

    Example: wsdcluster attach pp.safetensors example:pp-sentences -o attached.conllu
    """
    from wsdcluster.commands.sentence_output import SentenceJob
    from wsdcluster.commands.sentence_output import attach as attach_and_write
    from wsdcluster.core import storage
    from wsdcluster.disambiguation.disambiguator import Disambiguator

    loaded = storage.load(model, Disambiguator)
    of_compounds = storage.load(compounds, Disambiguator) if compounds else None
    options, models = _read_options(loaded, machine, reading), [model, *filter(None, [compounds])]
    job = SentenceJob(inputs, output, options, models, json, **vars(resuming))
    attach_and_write(loaded, of_compounds, job)


def evaluate(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model, or any paths, class or vector file.")
    ],
    gold: Annotated[
        list[str], Argument(metavar="GOLD...", help="Labelled rows, a treebank, ratings or text.")
    ],
    *,
    exclude: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Leave out the cases with this preposition. Repeatable, or join several with "
            "commas. By default all cases are scored.",
            metavar="PREPOSITION",
        ),
    ] = None,
    threshold: flags.Threshold = None,
    side: flags.Side = None,
    reading: flags.TextInput,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Score a model on gold data.

    A model from `train` is scored on labelled rows or a treebank, which also scores its parser. A
    thesaurus or vectors are scored on word similarity ratings, word classes on plain or tagged text,
    and senses on sense-tagged text or a file of labels. By default the text is tokenised and
    lower-cased as it was in training.

    Example: wsdcluster evaluate pp.safetensors example:pp-test --exclude of
    """
    from wsdcluster.experiments.evaluate import evaluate as score
    from wsdcluster.io.loading import load_or_table

    loaded = load_or_table(model, reading.encoding)
    _set_threshold(loaded, threshold)
    left_out = [word for words in exclude or [] for word in words.split(",")]
    options = _read_options(loaded, machine, reading)
    print_figures(score(loaded, gold, exclude=left_out, side=side, **options), json)


def _set_threshold(model: Any, threshold: float | None) -> None:
    if threshold is None:
        return
    require_share(threshold=threshold)
    combined = [method for method in getattr(model, "methods_", []) if method.name == "combined"]
    if not combined:
        raise SettingError("--threshold applies to the method `combined`, which this model lacks.")
    combined[0].threshold = threshold


def _read_options(model: Any, machine: flags.Machine, reading: flags.Files) -> dict[str, Any]:
    """Read as in training, unless a flag says otherwise. Also sets the model's device."""
    trained = (getattr(model, "config_", None) or {}).get("read", {})
    inherited = {key: trained[key] for key in _READ_AS_IN_TRAINING if key in trained}
    config = build_config(machine, reading, announce=False)
    if hasattr(model, "predict") or hasattr(model, "parse"):
        inherited.pop("ignore_lines", None)  # It had no effect on the sentences of the training.
        model.device = config.device
    if hasattr(model, "methods_") or hasattr(model, "parse"):
        inherited.pop("tokenize", None)  # They split any raw text, however their corpus was read.
    elif not getattr(model, "splits_prose_", True):
        inherited.setdefault("tokenize", False)
    return inherited | config.reading
