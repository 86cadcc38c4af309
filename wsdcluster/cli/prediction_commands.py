"""Commands that apply a saved model to new input."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, OUTPUT, flag
from wsdcluster.cli.flags_to_config import configured
from wsdcluster.cli.printing import print_decisions, print_figures, print_json
from wsdcluster.errors import SettingError, require_share
from wsdcluster.runtime.progress import log

_READ_AS_IN_TRAINING = ("language", "tokenize", "lowercase", "ignore_lines")


def predict(
    model: flags.Model,
    questions: Annotated[
        list[str], Argument(metavar="INPUT...", help="Rows, sentences or a treebank.")
    ],
    *,
    explain: Annotated[
        bool, flag(OUTPUT, "Add the evidence, or the sense and class.", "--explain")
    ] = False,
    threshold: flags.Threshold = None,
    reading: flags.SentenceInput,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Decide each PP or compound: its words, the decision, the head, the method and the scores.

    Example: wsdcluster predict pp.safetensors example:pp-test --explain
    """
    from wsdcluster.counting.readers import read_ambiguities
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.runtime import storage

    loaded = storage.load(model, Disambiguator)
    _set_threshold(loaded, threshold)
    items = read_ambiguities(questions, loaded.task, **_read_options(loaded, machine, reading))
    if not items:
        log.warning("The input has no ambiguous %s.", "PP" if loaded.task == "pp" else "compound")
    decisions = loaded.decide(items, explain)
    if json:
        return print_json([decision.row() for decision in decisions])
    print_decisions(decisions, explain)


def attach(
    model: flags.Model,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Raw or tagged text, or a parser's output.")
    ],
    *,
    output: Annotated[
        Path | None, flag(OUTPUT, "The file to write, if not standard output.", "--output", "-o")
    ] = None,
    compounds: Annotated[
        str | None, flag(METHOD, "A second model, to link compounds too.", metavar="MODEL")
    ] = None,
    reading: flags.SentenceInput,
    machine: flags.Machine,
) -> None:
    """Link each preposition to its noun and that noun to its head, and write CoNLL-U.

    In a parser's output only the heads of PPs are revised.

    Example: wsdcluster attach pp.safetensors example:pp-sentences -o attached.conllu
    """
    from wsdcluster.commands import learn
    from wsdcluster.disambiguation.disambiguator import Disambiguator
    from wsdcluster.runtime import storage

    loaded = storage.load(model, Disambiguator)
    learn.attach(
        loaded,
        inputs,
        output,
        compounds=storage.load(compounds, Disambiguator) if compounds else None,
        reading=_read_options(loaded, machine, reading),
        model_files=[model, *filter(None, [compounds])],
    )


def evaluate(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model, or any paths, class or vector file.")
    ],
    gold: Annotated[
        list[str], Argument(metavar="GOLD...", help="Labelled rows, a treebank, ratings or text.")
    ],
    *,
    exclude: Annotated[
        list[str] | None, flag(INPUT, "Leave out its cases.", metavar="PREPOSITION")
    ] = None,
    threshold: flags.Threshold = None,
    side: flags.Side = None,
    reading: flags.TextInput,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Score decisions on labels, a thesaurus or vectors on ratings, or classes on a text and its tags.

    Example: wsdcluster evaluate pp.safetensors example:pp-test --exclude of
    """
    from wsdcluster.evaluation.evaluate import evaluate as score
    from wsdcluster.loading import load_or_table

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
    """As in training, unless a flag says otherwise. The model is also told the device."""
    trained = (getattr(model, "config_", None) or {}).get("read", {})
    inherited = {key: trained[key] for key in _READ_AS_IN_TRAINING if key in trained}
    config = configured(machine, reading, announce=False)
    if hasattr(model, "methods_"):
        model.device = config.device
    return inherited | config.reading
