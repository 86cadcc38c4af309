"""Commands that learn something and save it."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from wsdcluster.cli import options as o
from wsdcluster.cli.output import print_figures, print_json, print_table
from wsdcluster.errors import SettingError
from wsdcluster.runtime.files import check_output
from wsdcluster.runtime.progress import log

if TYPE_CHECKING:
    from wsdcluster.experiment.schema import Config


def run(
    config: Annotated[
        str, Argument(metavar="CONFIG.yaml", help="A file, or a shipped config's name.")
    ],
    overrides: Annotated[list[str] | None, Argument(metavar="[KEY.SUB=VALUE]...")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="The run's folder.")] = None,
    wordnet: o.Wordnet = None,
    device: o.Device = None,
    threads: o.Threads = None,
    seed: o.Seed = None,
    json: o.Json = False,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Run the experiments of a config, print their figures and keep them in a folder."""
    from wsdcluster.evaluation.tables import filled_columns
    from wsdcluster.experiment import runner

    flags = {
        "wordnet": wordnet,
        "device": device,
        "threads": threads,
        "seed": seed,
        "memory": memory,
    }
    changes = [*(overrides or []), *(f"{key}={v}" for key, v in flags.items() if v is not None)]
    finished = runner.run(config, changes, output)
    if json:
        print_json({"folder": str(finished.folder), "results": finished.results})
    else:
        for name, rows in groupby(finished.rows(), lambda row: row.get("experiment")):
            print(name or finished.name)
            print_table(filled_columns([{**row, "experiment": None} for row in rows]))
            print()
    log.info("The run is in %s", finished.folder)


def count(
    output: o.Output,
    inputs: o.Inputs = None,
    window: o.Window = None,
    extract: o.Extract = None,
    tokenize: o.Tokenize = None,
    lowercase: o.Lowercase = None,
    ignore_lines: o.IgnoreLines = None,
    ignore_trees: o.IgnoreTrees = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    language: o.Language = None,
    config: o.Config = None,
    overrides: o.Set = None,
    device: o.Device = None,
    threads: o.Threads = None,
    json: o.Json = False,
    memory: o.Memory = None,
    quiet: o.Quiet = False,
) -> None:
    """Count once, for other commands to read. Use --extract for `train --corpus`."""
    flags = locals()
    from wsdcluster.corpus.reading import read_corpus, read_counts
    from wsdcluster.runtime import processes

    with _job(flags, None, announce=False) as settings:
        if not settings.train:
            raise SettingError("there is no input. Name the files to count.")
        reader: Any = read_corpus if settings.read.get("extract") else read_counts
        counts = reader(settings.train, **settings.read)
        if processes.is_leader():
            counts.save(output)
            print_figures(counts.summary(), json)


def cluster(
    output: o.Output,
    inputs: o.Inputs = None,
    method: Annotated[
        str | None, Option(help="mdl (the default), mdl-uniform, brown-2d, brown or context.")
    ] = None,
    classes: o.Classes = None,
    relation: Annotated[str | None, Option(help="The relation that 2D-Clustering reads.")] = None,
    min_count: o.MinCount = None,
    max_words: o.MaxWords = None,
    b_n: Annotated[
        int | None, Option(help="2D-Clustering's merges a step among dependents.")
    ] = None,
    b_v: Annotated[int | None, Option(help="The same among heads. 1 and 1 is exact.")] = None,
    reassign: Annotated[
        bool | None,
        Option("--reassign/--no-reassign", help="Off gives the paper's search, which only merges."),
    ] = None,
    similarity: o.Similarity = None,
    init: Annotated[
        str | None, Option(metavar="FILE", help="brown: start from a model, paths or class file.")
    ] = None,
    held_out: Annotated[
        str | None, Option(metavar="FILE|SHARE", help="brown: text for the perplexity.")
    ] = None,
    resume: o.Resume = False,
    checkpoint_every: o.CheckpointEvery = 10,
    extract: o.Extract = None,
    window: o.Window = None,
    tokenize: o.Tokenize = None,
    lowercase: o.Lowercase = None,
    ignore_lines: o.IgnoreLines = None,
    ignore_trees: o.IgnoreTrees = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    language: o.Language = None,
    config: o.Config = None,
    overrides: o.Set = None,
    device: o.Device = None,
    threads: o.Threads = None,
    memory: o.Memory = None,
    seed: o.Seed = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Learn word classes and a tree over them."""
    _learn(locals(), "cluster")


def thesaurus(
    output: o.Output,
    inputs: o.Inputs = None,
    top_k: o.TopK = None,
    min_count: o.MinCount = None,
    max_words: o.MaxWords = None,
    resume: o.Resume = False,
    checkpoint_every: o.CheckpointEvery = 10,
    extract: o.Extract = None,
    window: o.Window = None,
    tokenize: o.Tokenize = None,
    lowercase: o.Lowercase = None,
    ignore_lines: o.IgnoreLines = None,
    ignore_trees: o.IgnoreTrees = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    language: o.Language = None,
    config: o.Config = None,
    overrides: o.Set = None,
    device: o.Device = None,
    threads: o.Threads = None,
    memory: o.Memory = None,
    seed: o.Seed = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Learn each word's nearest neighbours by Lin's similarity."""
    _learn(locals(), "thesaurus")


def train(
    output: o.Output,
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="[LABELLED]...", help="Labelled rows, treebanks or triples."),
    ] = None,
    task: Annotated[str | None, Option(help="pp or compound. By default the labels tell.")] = None,
    method: Annotated[str | None, Option(help="Methods joined by + into a back-off chain.")] = None,
    corpus: Annotated[
        list[str] | None, Option(metavar="INPUT", help="Unlabelled text, trees or triples.")
    ] = None,
    compound_model: Annotated[
        str | None, Option(help="dependency (the default) or adjacency.")
    ] = None,
    wordnet: o.Wordnet = None,
    vectors: Annotated[
        str | None, Option(metavar="FILE", help="combined: word2vec text vectors.")
    ] = None,
    paths: Annotated[
        str | None, Option(metavar="FILE", help="combined: a paths or class file.")
    ] = None,
    init: Annotated[
        str | None, Option(metavar="MODEL", help="relaxation: go on from this model.")
    ] = None,
    tokenize: o.AlwaysTokenize = None,
    ignore_trees: o.IgnoreTrees = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    language: o.Language = None,
    config: o.Config = None,
    overrides: o.Set = None,
    device: o.Device = None,
    threads: o.Threads = None,
    memory: o.Memory = None,
    seed: o.Seed = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Learn to attach PPs or to bracket compounds, with labels or without."""
    flags = locals()
    from wsdcluster.disambiguation.chain import Disambiguator
    from wsdcluster.errors import require_choice
    from wsdcluster.experiment.estimators import fit
    from wsdcluster.runtime import storage

    with _job(flags, None) as settings:
        require_choice("task", settings.task or "pp", ("pp", "compound"))
        start = storage.load(init, Disambiguator) if init else None
        if start:
            inherited = {"task": start.task, "methods": settings.methods or [start.chain]}
            settings = settings.model_copy(
                update={**inherited, "settings": settings.settings or start.settings}
            )
        model = fit(settings, start=start)
        model.save(output)
    print_figures(model.summary(), json)


def tag(
    inputs: o.Inputs = None,
    words: Annotated[
        str | None, Option(metavar="W,W", help="By default, the words seen once.")
    ] = None,
    classes: o.Classes = None,
    similarity: o.Similarity = None,
    expand: Annotated[
        bool | None,
        Option("--expand/--no-expand", help="Widen contexts to simsets. On by default."),
    ] = None,
    labels: Annotated[
        str | None, Option(metavar="FILE", help="Rows of `id label` to spread over the classes.")
    ] = None,
    tokenize: o.Tokenize = None,
    lowercase: o.Lowercase = None,
    format: o.Format = None,
    encoding: o.Encoding = None,
    config: o.Config = None,
    overrides: o.Set = None,
    device: o.Device = None,
    threads: o.Threads = None,
    memory: o.Memory = None,
    seed: o.Seed = None,
    json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Cluster single occurrences of words by their contexts."""
    flags = {
        **locals(),
        "words": [word.strip() for word in (words or "").split(",") if word.strip()],
    }
    from wsdcluster.cli.settings import configured
    from wsdcluster.experiment.estimators import fit
    from wsdcluster.export.text import tsv
    from wsdcluster.formats.wordlists import read_classes

    model = fit(configured(flags, "tag"), start=read_classes(labels, encoding) if labels else None)
    figures = model.summary()
    if json:
        return print_json({**figures, "rows": model.rows()})
    print(*tsv(model.rows()), sep="", end="")
    if figures["majority_accuracy"] is not None:
        log.warning(
            "Majority-tag accuracy %(majority_accuracy).4f; in one class %(one_class_accuracy).4f",
            figures,
        )


@contextmanager
def _job(flags: dict[str, Any], task: str | None, announce: bool = True) -> Iterator["Config"]:
    """The config of a command that saves a file, once that file is known to be safe to write."""
    from wsdcluster.cli.settings import configured
    from wsdcluster.experiment.estimators import input_files
    from wsdcluster.runtime import processes
    from wsdcluster.runtime.device import resolve_device

    config = configured(flags, task, announce)
    named = [flags[name] for name in ("config", "init", "held_out") if flags.get(name)]
    check_output(flags["output"], [*input_files(config), *named])
    with processes.joined(resolve_device(config.device)):
        yield config


def _learn(flags: dict[str, Any], task: str) -> None:
    from wsdcluster.corpus.reading import count_sources
    from wsdcluster.experiment.estimators import fit, load_or_classes
    from wsdcluster.formats.options import ReadOptions
    from wsdcluster.runtime import processes
    from wsdcluster.runtime.checkpoint import Checkpoint

    output, held_out = flags["output"], flags.get("held_out")
    is_share = (
        bool(held_out)
        and not Path(held_out or "").exists()
        and str(held_out).replace(".", "", 1).isdecimal()
    )
    if is_share:
        flags["overrides"] = [*(flags["overrides"] or []), f"settings.brown.held_out={held_out}"]
    with (
        _job(flags, task) as config,
        Checkpoint(
            f"{output}.checkpoint", flags["resume"], flags["checkpoint_every"]
        ) as checkpoint,
    ):
        if held_out and config.method != "brown":
            raise SettingError("--held-out applies to --method brown only.")
        other = (
            count_sources(held_out, ReadOptions(**config.read), as_text=True)
            if held_out and not is_share
            else None
        )
        start = load_or_classes(flags["init"], flags["encoding"]) if flags.get("init") else None
        model: Any = fit(config, checkpoint=checkpoint, start=start)
        if other is not None:
            model.held_out_perplexity_ = model.perplexity(other)
        if processes.is_leader():
            model.save(output)
            print_figures(model.summary(), flags["json"])
