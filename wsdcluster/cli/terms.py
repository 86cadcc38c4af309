"""The `terms` command: rank the terms of a corpus, as a table to edit and to pass to --terms."""

from pathlib import Path
from typing import Annotated

from wsdcluster.cli import flags
from wsdcluster.cli.flags import METHOD, OUTPUT, Keys, flag, key_flags
from wsdcluster.core.files import check_output
from wsdcluster.errors import SettingError

_KEYS = key_flags(
    *flags.READING, "ignore_lines", "ignore_trees", "where", "deduplicate", "against", "compounds",
    parser="The file of a model that was trained on a treebank. By default the input must have trees.",
    config_file=True,
)  # fmt: skip


def terms(
    inputs: flags.Inputs = None,
    *,
    top_k: Annotated[
        int | None, flag(OUTPUT, "How many terms to list. The default is 1000.")
    ] = None,
    min_count: Annotated[
        float | None,
        flag(METHOD, "Leave out terms that occur fewer times than this. The default is 1."),
    ] = None,
    output: Annotated[
        Path | None,
        flag(
            OUTPUT,
            "The file to write: CSV for a spreadsheet if its name ends in .csv, JSON for .json, a saved "
            "model for .safetensors, and otherwise TSV. By default, standard output.",
            "--output",
            "-o",
        ),
    ] = None,
    keys: Annotated[Keys, _KEYS],
    json: flags.Json = False,
) -> None:
    """Rank the terms of a corpus, of one word or several.

    Each row has the term, its forms, its count, its number of documents, its score, its acronym, its
    bracketing and an example. Delete the wrong rows, and pass the file to `count --terms`.

    Example: wsdcluster terms example:stories --parser parser.safetensors -o terms.csv
    """
    from wsdcluster.experiments.fitting import fit
    from wsdcluster.experiments.input_paths import input_files
    from wsdcluster.io.exports import export_model

    config = keys.config({"top_k": top_k, "min_count": min_count}, task="terms", train=inputs)
    output = None if str(output) == "-" else output
    suffix = output.suffix.lower().removeprefix(".") if output else ""
    if suffix in ("xlsx", "xls", "ods"):
        raise SettingError("spreadsheets open CSV. Let the output's name end in .csv.")
    if output:
        check_output(output, [*input_files(config), *filter(None, [keys.config_file])])
    model = fit(config)
    if output and suffix == "safetensors":
        return model.save(output)
    format = "json" if json else suffix if suffix in ("csv", "json") else "tsv"
    print(export_model(model, format, output) or "", end="")
