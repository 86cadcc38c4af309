"""Commands that learn something. They import torch only when they run."""

import sys
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Annotated

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, OUTPUT, flag
from wsdcluster.cli.flags_to_config import configured, given
from wsdcluster.cli.printing import print_json, print_summary, print_table
from wsdcluster.errors import SettingError
from wsdcluster.runtime.progress import log


def run(
    config: Annotated[
        str, Argument(metavar="CONFIG.yaml", help="A file, or a shipped config's name.")
    ],
    overrides: Annotated[
        list[str] | None, Argument(metavar="[KEY.SUB=VALUE]...", help="Changes to the config.")
    ] = None,
    *,
    output: Annotated[Path | None, flag(OUTPUT, "The run's folder.", "--output", "-o")] = None,
    wordnet: flags.Wordnet = None,
    seed: flags.Seed = None,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Run the experiments of a config, print their figures and keep them in a folder.

    Example: wsdcluster run example folds=2
    """
    from wsdcluster.config import runner
    from wsdcluster.evaluation.result_rows import filled_columns

    keys = given({"wordnet": wordnet, "seed": seed, **vars(machine)})
    changes = [*(overrides or []), *(f"{key}={value}" for key, value in keys.items())]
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
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    reading: flags.Counting,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.Resuming,
    json: flags.Json = False,
) -> None:
    """Count once, for other commands to read. Use --extract for `train --corpus`.

    Example: wsdcluster count example:python-docs --tokenize --window 2 -o counts.safetensors
    """
    from wsdcluster.commands import count

    config = configured(machine, reading, configuration, train=inputs, announce=False)
    counts = count.count(config, output, config_file=configuration.config, **vars(resuming))
    print_summary(counts, json)


def cluster(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    method: Annotated[
        str | None,
        flag(
            METHOD, "mdl (the default), mdl-uniform, brown-2d, brown, context or per-preposition."
        ),
    ] = None,
    classes: flags.Classes = None,
    vocabulary: flags.VocabularyLimits,
    relation: Annotated[str | None, flag(METHOD, "The relation that 2D-Clustering reads.")] = None,
    reassign: Annotated[
        bool | None,
        flag(METHOD, "Off gives 2D-Clustering the paper's search.", "--reassign/--no-reassign"),
    ] = None,
    b_n: Annotated[
        int | None, flag(METHOD, "The paper's search, with this many merges a step of dependents.")
    ] = None,
    b_v: Annotated[int | None, flag(METHOD, "The same of heads. 1 and 1 is exact.")] = None,
    similarity: flags.Similarity = None,
    init: Annotated[
        str | None, flag(METHOD, "brown: start from a model, paths or class file.", metavar="FILE")
    ] = None,
    held_out: Annotated[
        str | None, flag(METHOD, "brown: text for the perplexity.", metavar="FILE|SHARE")
    ] = None,
    seed: flags.Seed = None,
    reading: flags.Counting,
    normalizing: flags.Normalizing,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.Resuming,
    json: flags.Json = False,
) -> None:
    """Learn word classes and a tree over them.

    Example: wsdcluster cluster example:python-docs --tokenize --method brown -o classes.safetensors
    """
    from wsdcluster.commands import learn

    is_share = bool(held_out) and _is_number_and_no_file(held_out or "")
    if is_share:
        overrides = [*(configuration.overrides or []), f"settings.brown.held_out={held_out}"]
        configuration = replace(configuration, overrides=overrides)
    settings = {
        "n_classes": classes,
        "relation": relation,
        "reassign": reassign,
        "b_n": b_n,
        "b_v": b_v,
        "similarity": similarity,
        **vars(vocabulary),
    }
    config = configured(
        machine,
        reading,
        configuration,
        task="cluster",
        train=inputs,
        methods=method,
        seed=seed,
        settings=settings,
        **vars(normalizing),
    )
    if held_out and config.method != "brown":
        raise SettingError("--held-out applies to --method brown only.")
    model = learn.learn(
        config,
        output,
        config_file=configuration.config,
        init=init,
        held_out=None if is_share else held_out,
        resume=resuming.resume,
        checkpoint_every=resuming.checkpoint_every,
    )
    print_summary(model, json)


def thesaurus(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    top_k: Annotated[int | None, flag(METHOD, "The neighbours to keep for each word.")] = None,
    vocabulary: flags.VocabularyLimits,
    seed: flags.Seed = None,
    reading: flags.Counting,
    normalizing: flags.Normalizing,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.Resuming,
    json: flags.Json = False,
) -> None:
    """Learn each word's nearest neighbours by Lin's similarity.

    Example: wsdcluster thesaurus example:python-docs --tokenize -o thesaurus.safetensors
    """
    from wsdcluster.commands import learn

    settings = {"top_k": top_k, **vars(vocabulary)}
    config = configured(
        machine,
        reading,
        configuration,
        task="thesaurus",
        train=inputs,
        seed=seed,
        settings=settings,
        **vars(normalizing),
    )
    print_summary(
        learn.learn(config, output, config_file=configuration.config, **vars(resuming)), json
    )


def vectors(
    inputs: flags.Inputs = None,
    *,
    output: flags.Output,
    dimensions: Annotated[
        int | None, flag(METHOD, "The length of a vector. The default is 300.")
    ] = None,
    vocabulary: flags.VocabularyLimits,
    seed: flags.Seed = None,
    reading: flags.Counting,
    normalizing: flags.Normalizing,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.Resuming,
    json: flags.Json = False,
) -> None:
    """Learn a vector for each word, by an SVD of its weighted contexts.

    Example: wsdcluster vectors example:python-docs --tokenize --min-count 5 -o vectors.safetensors
    """
    from wsdcluster.commands import learn

    settings = {"dimensions": dimensions, **vars(vocabulary)}
    config = configured(
        machine,
        reading,
        configuration,
        task="vectors",
        train=inputs,
        seed=seed,
        settings=settings,
        **vars(normalizing),
    )
    print_summary(
        learn.learn(config, output, config_file=configuration.config, **vars(resuming)), json
    )


def train(
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="[LABELLED]...", help="Labelled rows, treebanks or triples."),
    ] = None,
    *,
    output: flags.Output,
    corpus: Annotated[
        list[str] | None, flag(INPUT, "Unlabelled text, trees or triples.", metavar="INPUT")
    ] = None,
    wordnet: flags.Wordnet = None,
    table: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Classes, a thesaurus or vectors for the methods to use. Repeatable.",
            metavar="FILE",
        ),
    ] = None,
    vectors: Annotated[str | None, flag(INPUT, "As --table, for vectors.", metavar="FILE")] = None,
    paths: Annotated[str | None, flag(INPUT, "As --table, for classes.", metavar="FILE")] = None,
    encoder: Annotated[
        str | None,
        flag(INPUT, "combined: a Hugging Face encoder to tune.", metavar="PATH_OR_NAME"),
    ] = None,
    task: Annotated[str | None, flag(METHOD, "pp or compound. By default the labels tell.")] = None,
    method: Annotated[
        str | None, flag(METHOD, "Methods joined by + into a back-off chain.")
    ] = None,
    compound_model: Annotated[
        str | None, flag(METHOD, "dependency (the default) or adjacency.")
    ] = None,
    init: Annotated[
        str | None, flag(METHOD, "relaxation: go on from this model.", metavar="MODEL")
    ] = None,
    seed: flags.Seed = None,
    reading: flags.SentenceInput,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.Resuming,
    json: flags.Json = False,
) -> None:
    """Learn to attach PPs or to bracket compounds, with labels or without.

    Example: wsdcluster train example:pp-train -o pp.safetensors
    """
    from wsdcluster.commands import learn

    config = configured(
        machine,
        reading,
        configuration,
        task=task,
        train=inputs,
        methods=method,
        corpus=corpus,
        wordnet=wordnet,
        vectors=vectors,
        paths=paths,
        tables=table,
        encoder=encoder,
        compound_model=compound_model,
        seed=seed,
    )
    model = learn.train(
        config, output, config_file=configuration.config, init=init, **vars(resuming)
    )
    print_summary(model, json)


def tag(
    inputs: flags.Inputs = None,
    *,
    words: Annotated[
        str | None, flag(METHOD, "The words to tag. By default, those seen once.", metavar="W,W")
    ] = None,
    classes: flags.Classes = None,
    similarity: flags.Similarity = None,
    expand: Annotated[
        bool | None,
        flag(METHOD, "Widen contexts to simsets. On by default.", "--expand/--no-expand"),
    ] = None,
    labels: Annotated[
        str | None, flag(INPUT, "Rows of `id label` to spread over the classes.", metavar="FILE")
    ] = None,
    seed: flags.Seed = None,
    reading: flags.WordInput,
    configuration: flags.Configuration,
    machine: flags.Machine,
    json: flags.Json = False,
) -> None:
    """Cluster single occurrences of words by their contexts.

    Example: wsdcluster tag example:python-docs --tokenize --words used,called
    """
    from wsdcluster.config.fitting import fit
    from wsdcluster.io.export.row_writers import tsv
    from wsdcluster.io.formats.class_files import read_classes

    settings = {
        "words": [word.strip() for word in (words or "").split(",") if word.strip()],
        "n_classes": classes,
        "similarity": similarity,
        "expand": expand,
    }
    config = configured(
        machine, reading, configuration, task="tag", train=inputs, seed=seed, settings=settings
    )
    model = fit(config, start=read_classes(labels, reading.encoding) if labels else None)
    figures = model.summary()
    if json:
        return print_json({**figures, "rows": model.rows()})
    sys.stdout.writelines(tsv(model.rows()))
    if figures["majority_accuracy"] is not None:
        log.warning(
            "Majority-tag accuracy %(majority_accuracy).4f; in one class %(one_class_accuracy).4f",
            figures,
        )


def _is_number_and_no_file(text: str) -> bool:
    return text.replace(".", "", 1).isdecimal() and not Path(text).exists()
