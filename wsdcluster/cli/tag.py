"""The flags and the printing of `tag`, which gives single occurrences of words a sense or a class.

Heavy imports stand inside the functions, so that `--help` does not wait for torch.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import INPUT, METHOD, OUTPUT, flag
from wsdcluster.cli.flags_to_config import build_config
from wsdcluster.cli.printing import print_json, print_rows
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError


@dataclass(frozen=True)
class _Reading(flags.WordInput):
    lowercase: Annotated[
        bool | None,
        flag(
            INPUT,
            "Convert words to lower case, or match them as written. By default case is folded if a "
            "table's is.",
            "--lowercase/--no-lowercase",
        ),
    ] = None


def tag(
    inputs: Annotated[
        list[str] | None,
        Argument(
            metavar="INPUT...",
            help="Text in files, folders or globs, - for standard input, nltk:CORPUS or example:NAME. By "
            "default, the config's `train`.",
        ),
    ] = None,
    *,
    words: Annotated[
        list[str] | None,
        flag(
            METHOD,
            "The words or phrases to tag, joined by commas. Repeatable. Each gets its own senses, "
            "except for forms of one word, as in line,lines or 'mouse|mice'. Senses need this flag. "
            "Otherwise the default is all words that occur only once.",
            metavar="W,W",
        ),
    ] = None,
    all_forms: Annotated[
        bool | None,
        flag(
            METHOD,
            "Take the words as lemmas, and tag all their forms. Off by default.",
            "--all-forms",
        ),
    ] = None,
    pool: Annotated[
        bool | None,
        flag(
            METHOD,
            "Let all the words share one set of senses. By default they do only without a table.",
            "--pool",
        ),
    ] = None,
    tables: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Word classes or vectors from a large corpus, to find senses with. Repeatable. By "
            "default Futrelle and Gauch's method runs, on the input alone.",
            "--table",
            metavar="FILE",
        ),
    ] = None,
    encoder: Annotated[
        str | None,
        flag(
            INPUT,
            "A Hugging Face encoder's name or folder, to describe each occurrence with as well. "
            "None by default.",
            metavar="NAME",
        ),
    ] = None,
    classes: Annotated[
        int | None,
        flag(
            METHOD,
            "The number of senses or classes. By default the number of senses is chosen, and "
            "Futrelle and Gauch's method makes 4.",
        ),
    ] = None,
    similarity: Annotated[
        float | None,
        flag(
            METHOD,
            "Without a table: cut the tree of occurrences at this cosine similarity. By default it "
            "is cut by the number of classes.",
        ),
    ] = None,
    expand: Annotated[
        bool | None,
        flag(
            METHOD,
            "Without a table: whether each context word also stands for the words most similar "
            "to it. On by default.",
            "--expand/--no-expand",
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        flag(
            INPUT,
            "Labels for some occurrences: rows such as `bank#3 river`, a sheet from --suggest, "
            "or sense-tagged text. Repeatable. None by default.",
            metavar="FILE",
        ),
    ] = None,
    suggest: Annotated[
        Path | None,
        flag(
            OUTPUT,
            "Write the occurrences most worth labelling next to this CSV file. By default none "
            "is written.",
            metavar="FILE",
        ),
    ] = None,
    suggestions: Annotated[
        int | None, flag(OUTPUT, "The rows for each word in --suggest. The default is 25.")
    ] = None,
    output: Annotated[
        Path | None,
        flag(
            OUTPUT,
            "Save the model to this file, and its sentences to FILE.examples. By default not.",
            "--output",
            "-o",
        ),
    ] = None,
    seed: flags.Seed = None,
    reading: _Reading,
    configuration: flags.Configuration,
    machine: flags.Machine,
    resuming: flags.Resuming,
    json: flags.Json = False,
    json_rows: Annotated[
        bool,
        flag(
            OUTPUT,
            "Print the rows alone as a JSON list, which pandas reads. By default --json has them "
            "under `rows`, beside the senses.",
            "--json-rows",
        ),
    ] = False,
) -> None:
    """Give each occurrence of a word a sense, from a few labels or from none.

    Each row has the id, the class, the text's own tag, the context and the label. With a table or an
    encoder, the label's probability, the document and the two offsets follow.

    Example: wsdcluster tag example:python-docs --words used,called
    """
    from wsdcluster.cli.tag_work import tag as fit_and_save

    settings = {
        "words": [word.strip() for word in ",".join(words or []).split(",") if word.strip()],
        "n_classes": classes,
        "similarity": similarity,
        "expand": expand,
    }
    if (tables or encoder) and (similarity, expand) != (None, None):
        raise SettingError("--similarity and --expand apply only without --table and --encoder.")
    if json and json_rows:
        raise SettingError("choose one of --json and --json-rows.")
    if all_forms and not (tables or encoder or configuration.config):
        raise SettingError("--all-forms needs a --table or an --encoder.")
    if tables or encoder or configuration.config:
        settings |= {"all_forms": all_forms, "pool": pool}
    config = build_config(
        machine,
        reading,
        configuration,
        task="tag",
        methods="senses" if tables or encoder else None,
        train=inputs,
        tables=tables,
        encoder=encoder,
        labels=labels,
        seed=seed,
        settings=settings,
    )
    model = fit_and_save(
        config,
        output,
        sheet=suggest,
        suggestions=suggestions,
        config_file=configuration.config,
        **vars(resuming),
    )
    if model is None:  # Another process prints.
        return None
    figures, senses = model.summary(), model.senses() if config.tags_senses else []
    if json:
        return print_json(
            {**figures, **({"senses": senses} if senses else {}), "rows": model.rows()}
        )
    (print_json if json_rows else print_rows)(model.rows())
    for sense in senses:
        log.info("%s", _described(sense))
    if figures.get("held_out_accuracy") is not None:
        log.info("\nAccuracy on the labels, in cross-validation: %(held_out_accuracy).3f", figures)
    if figures.get("majority_accuracy") is not None:
        log.warning(
            "Majority-tag accuracy %(majority_accuracy).4f; in one class %(one_class_accuracy).4f",
            figures,
        )


def _described(sense: dict[str, Any]) -> str:
    name = sense["label"] or f"Sense {sense['class']}"
    return "\n    ".join(
        [
            f"\n{sense['word']}: {name}, {sense['share']:.1%}: {' '.join(sense['words'])}",
            *sense["lines"],
        ]
    )
