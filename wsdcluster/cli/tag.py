"""The `tag` command: a sense or a class for each occurrence of a word, and a sheet of those to label."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, Keys, flag, given_flags, key_flags
from wsdcluster.cli.printing import print_json, print_rows
from wsdcluster.core import processes
from wsdcluster.core.files import check_output, write_text
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError, require_at_least
from wsdcluster.experiments.config import Config

SUGGESTIONS = 25
_KEYS = key_flags(
    *flags.READING, "lowercase", "terms", "encoder", "labels", "seed",
    methods="senses (the default), or occurrences for Futrelle and Gauch's classes of single occurrences.",
    tables="Word classes or vectors from a large corpus, to find senses with. By default, and without "
    "an encoder, vectors are learned from the input.",
    config_file=True,
)  # fmt: skip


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
            "except for forms of one word, as in line,lines or 'mouse|mice'. Senses need this flag. For "
            "--method occurrences the default is all words that occur only once.",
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
            "Let all the words share one set of senses. By default each has its own.",
            "--pool",
        ),
    ] = None,
    classes: Annotated[
        int | None,
        flag(
            METHOD,
            "The number of senses, which by default is chosen. For --method occurrences, 4 by default.",
        ),
    ] = None,
    similarity: Annotated[
        float | None,
        flag(
            METHOD,
            "For --method occurrences: cut their tree at this cosine similarity. By default it "
            "is cut by the number of classes.",
        ),
    ] = None,
    expand: Annotated[
        bool | None,
        flag(
            METHOD,
            "For --method occurrences: whether each context word also stands for the words most "
            "similar to it. On by default.",
            "--expand/--no-expand",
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
    keys: Annotated[Keys, _KEYS],
    resuming: flags.Resuming,
    json: flags.Json = False,
) -> None:
    """Give each occurrence of a word a sense, from a few labels or from none.

    Each row has the id, the class, the text's own tag, the context and the label. For senses, the
    label's probability, the document and the two offsets follow.

    Example: wsdcluster tag example:python-docs --words used,called
    """
    from wsdcluster.cli.saving import checkpoints_beside, save_once
    from wsdcluster.experiments.fitting import fit
    from wsdcluster.io.row_writers import spreadsheet

    listed = [word.strip() for word in ",".join(words or []).split(",") if word.strip()]
    of_senses = given_flags({"all_forms": all_forms, "pool": pool})
    of_occurrences = given_flags({"similarity": similarity, "expand": expand})
    finds_senses = keys.config(announce=False, task="tag").tags_senses
    if finds_senses and of_occurrences:
        raise SettingError("--similarity and --expand apply only to --method occurrences.")
    if not finds_senses and (of_senses or suggest):
        raise SettingError("--all-forms, --pool and --suggest apply only to --method senses.")
    settings = {"words": listed, "n_classes": classes, **of_senses, **of_occurrences}
    config = keys.config(settings, task="tag", train=inputs)
    require_at_least(1, suggestions=suggestions)
    if suggestions and not suggest:
        raise SettingError(
            "--suggestions is the number of rows for --suggest FILE. Name that file."
        )
    if (config.tables or config.encoder) and not finds_senses:
        log.warning("The method `occurrences` uses no table and no encoder.")
    _check_outputs(config, output, suggest, keys.config_file)
    if output:
        with checkpoints_beside(output, resuming) as checkpoint:
            model = save_once(fit(config, checkpoint=checkpoint), output)
    else:
        model = fit(config)
    if not processes.is_leader():
        return
    if suggest:
        rows = model.suggest(suggestions or SUGGESTIONS)
        write_text(suggest, "".join(spreadsheet(rows)))
        log.info(
            "%s: fill in the label of its %d rows, and add it with --labels", suggest, len(rows)
        )
    _print(model, model.senses() if finds_senses else [], json)


def _check_outputs(
    config: Config, output: Path | None, sheet: Path | None, config_file: str | None
) -> None:
    from wsdcluster.core.model_file import examples_path, is_saved
    from wsdcluster.experiments.input_paths import input_files
    from wsdcluster.io.formats.sense_files import is_empty_sheet
    from wsdcluster.io.sources import file_source
    from wsdcluster.senses.saved_sentences import require_room_for_sentences

    if output and sheet and sheet.resolve() in (output.resolve(), examples_path(output).resolve()):
        raise SettingError("--suggest and --output name the same file. Choose another name.")
    for path in filter(None, (output, sheet)):
        check_output(path, [*input_files(config), *filter(None, [config_file])])
        is_model = path is output and is_saved(path)
        if path.is_file() and not (is_model or is_empty_sheet(file_source(path))):
            raise SettingError(
                f"{path} holds labels or other data, which would be lost. Choose another name."
            )
    if output:
        require_room_for_sentences(output)
    if sheet and sheet.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise SettingError(
            "--suggest writes CSV, which spreadsheets open. Let its name end in .csv."
        )


def _print(model: Any, senses: list[dict[str, Any]], as_json: bool) -> None:
    figures = model.summary()
    if as_json:
        return print_json(figures | ({"senses": senses} if senses else {}) | {"rows": model.rows()})
    print_rows(model.rows())
    for sense in senses:
        name = sense["label"] or f"Sense {sense['class']}"
        title = f"{sense['word']}: {name}, {sense['share']:.1%}: {' '.join(sense['words'])}"
        log.info("\n%s", "\n    ".join([title, *sense["lines"]]))
    if figures.get("held_out_accuracy") is not None:
        log.info("\nAccuracy on the labels, in cross-validation: %(held_out_accuracy).3f", figures)
    if figures.get("majority_accuracy") is not None:
        log.warning(
            "Majority-tag accuracy %(majority_accuracy).4f; in one class %(one_class_accuracy).4f",
            figures,
        )
