"""Commands that read a saved model."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wsdcluster.cli import options as o
from wsdcluster.cli.output import print_figures, print_json
from wsdcluster.errors import SettingError, require_share
from wsdcluster.runtime.files import check_output
from wsdcluster.runtime.progress import log


def similar(
    model: o.ModelFile,
    word: Annotated[str, Argument(metavar="WORD")],
    top_k: o.TopK = None,
    contexts: Annotated[int, Option(min=0, help="Show this many shared contexts for each.")] = 0,
    json: o.Json = False,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Print a word's neighbours in a thesaurus, or its simset in a context model."""
    import unicodedata

    from wsdcluster.clustering.context import ContextClustering
    from wsdcluster.export.text import tsv
    from wsdcluster.runtime import storage
    from wsdcluster.similarity.lin import LinThesaurus

    loaded, word = (
        storage.load(model, LinThesaurus, ContextClustering),
        unicodedata.normalize("NFC", word),
    )
    pairs = (
        loaded.similar(word, top_k)
        if isinstance(loaded, LinThesaurus)
        else loaded.simset(word)[:top_k]
    )
    rows: list[dict[str, Any]] = [{"word": other, "score": score} for other, score in pairs]
    for row in rows if contexts and isinstance(loaded, LinThesaurus) else []:
        row["contexts"] = "; ".join(
            name for name, _ in loaded.shared_contexts(word, row["word"])[:contexts]
        )
    if json:
        return print_json(rows)
    sys.stdout.writelines(tsv(rows))


def export(
    model: o.ModelFile,
    format: Annotated[
        str,
        Option(
            help="paths, classes, newick, linkage, json, word2vec, tsv, csv, lsp, collocations or distances."
        ),
    ],
    side: o.Side = None,
    classes: Annotated[int | None, Option(help="Cut the tree into this many classes.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="By default, standard output.")
    ] = None,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Write a model in another tool's format."""
    from wsdcluster.experiment.estimators import load
    from wsdcluster.export.formats import export_model, exported

    if output is None or str(output) == "-":
        sys.stdout.writelines(exported(load(model), format, side, classes))
        return
    check_output(output, [model])
    export_model(load(model), format, output, side=side, n_classes=classes)


def predict(
    model: o.ModelFile,
    questions: Annotated[
        list[str], Argument(metavar="INPUT...", help="Rows, sentences or a treebank.")
    ],
    explain: Annotated[
        bool, Option("--explain", help="Add the evidence, or the sense and class.")
    ] = False,
    threshold: o.Threshold = None,
    tokenize: o.AlwaysTokenize = None,
    ignore_trees: o.IgnoreTrees = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    language: o.Language = None,
    device: o.Device = None,
    threads: o.Threads = None,
    json: o.Json = False,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Decide each PP or compound: its words, the decision, the head, the method and the scores."""
    flags = locals()
    from wsdcluster.corpus.reading import read_ambiguities
    from wsdcluster.disambiguation.chain import Disambiguator
    from wsdcluster.runtime import storage

    loaded = storage.load(model, Disambiguator)
    items = read_ambiguities(questions, loaded.task, **_prepared(loaded, flags))
    if not items:
        log.warning("The input has no ambiguous %s.", "PP" if loaded.task == "pp" else "compound")
    decisions = loaded.decide(items, explain)
    if json:
        return print_json([decision.row() for decision in decisions])
    for d in decisions:
        scores = " ".join(
            f"{head}={score:.4g}" for head, score in zip(d.ambiguity.heads, d.scores, strict=True)
        )
        fields = [" ".join(d.ambiguity.words), d.label, d.bracketing or d.head, d.method, scores]
        print(*(field or "-" for field in fields + [d.explanation] * explain), sep="\t")


def evaluate(
    model: Annotated[str, Argument(metavar="MODEL", help="A model, or any paths or class file.")],
    gold: Annotated[
        list[str], Argument(metavar="GOLD...", help="Labelled rows, a treebank, ratings or text.")
    ],
    exclude: Annotated[
        list[str] | None, Option(metavar="PREPOSITION", help="Leave out its cases.")
    ] = None,
    threshold: o.Threshold = None,
    side: o.Side = None,
    tokenize: o.Tokenize = None,
    lowercase: o.Lowercase = None,
    ignore_lines: o.IgnoreLines = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    language: o.Language = None,
    device: o.Device = None,
    threads: o.Threads = None,
    json: o.Json = False,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Score decisions on labels, a thesaurus on ratings, or classes on a text and its tags."""
    flags = locals()
    from wsdcluster.evaluation.evaluate import evaluate as score
    from wsdcluster.experiment.estimators import load_or_classes

    loaded = load_or_classes(model, encoding)
    left_out = [word for words in exclude or [] for word in words.split(",")]
    print_figures(
        score(loaded, gold, exclude=left_out, side=side, **_prepared(loaded, flags)), json
    )


def report(
    subject: Annotated[str, Argument(metavar="MODEL_OR_RUN")],
    output: o.Output,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Write one HTML file that shows a model or a run."""
    from wsdcluster.report.page import write_report

    in_run = (path for path in Path(subject).rglob("*") if path.suffix != ".html")
    check_output(output, [subject, *in_run])
    write_report(_opened(subject), output, Path(subject).resolve().stem)


def info(
    model: Annotated[str | None, Argument(metavar="[MODEL]")] = None,
    wordnet: o.Wordnet = None,
    device: o.Device = None,
    json: o.Json = False,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Describe a saved model, counts or run, or without one this installation."""
    if model is None:
        return print_figures(_installation(device, wordnet), json)
    from wsdcluster.counts import frequency_summary

    opened = _opened(model)
    figures = {"results": opened.rows()} if hasattr(opened, "results") else opened.summary()
    figures = {"kind": type(opened).__name__, **figures}
    if classes := getattr(opened, "classes_", None) or getattr(opened, "dependents_", None):
        figures |= frequency_summary(classes.frequencies)
    if table := getattr(opened, "class_counts_", None):
        figures["class_table_density"] = len(table.values) / math.prod(table.shape)
    if json and hasattr(opened, "config_"):
        figures |= {"settings": opened.get_params(), "config": opened.config_}
    print_figures(figures, json)


def _opened(path: str) -> Any:
    from wsdcluster.experiment.estimators import load
    from wsdcluster.experiment.results import Run

    return Run.open(path) if Path(path).is_dir() else load(path)


def _prepared(model: Any, flags: dict[str, Any]) -> dict[str, Any]:
    """Apply the flags to a loaded model. Returns how to read its input: as in training, by default."""
    from wsdcluster.cli.settings import configured

    read = configured({**flags, "exclude": None}, announce=False).read
    if flags["threshold"] is not None:
        require_share(threshold=flags["threshold"])
        combined = [
            method for method in getattr(model, "methods_", []) if method.name == "combined"
        ]
        if not combined:
            raise SettingError(
                "--threshold applies to the method `combined`, which this model lacks."
            )
        combined[0].threshold = flags["threshold"]
    trained = (getattr(model, "config_", None) or {}).get("read", {})
    inherited = {
        key: trained[key]
        for key in ("language", "tokenize", "lowercase", "ignore_lines")
        if key in trained
    }
    return inherited | read


def _installation(device: str | None, wordnet: str | None) -> dict[str, Any]:
    import torch

    from wsdcluster.formats.sources import find_nltk_data
    from wsdcluster.hierarchy.wordnet import find_wordnet
    from wsdcluster.runtime.device import resolve_device
    from wsdcluster.runtime.model_file import FORMAT_VERSION
    from wsdcluster.version import __version__

    return {
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "torch": torch.__version__,
        "device": str(resolve_device(device or "auto")),
        "threads": torch.get_num_threads(),
        "wordnet": find_wordnet(wordnet) is not None,
        "tagger": find_nltk_data("taggers/averaged_perceptron_tagger_eng") is not None,
        "ppattach": find_nltk_data("corpora/ppattach") is not None,
    }
