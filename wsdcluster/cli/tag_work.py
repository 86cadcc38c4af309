"""The `tag` command: senses or classes for single occurrences, and a sheet of those to label next."""

from pathlib import Path
from typing import Any

from wsdcluster.cli.saving import checkpoints_beside, save_once
from wsdcluster.core import processes
from wsdcluster.core.files import PathLike, check_output, write_text
from wsdcluster.core.model_file import examples_path, is_saved
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError, require_at_least
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.fitting import fit
from wsdcluster.experiments.input_paths import input_files
from wsdcluster.io.formats.sense_files import is_empty_sheet
from wsdcluster.io.row_writers import spreadsheet
from wsdcluster.io.sources import file_source
from wsdcluster.senses.saved_sentences import require_room_for_sentences

SUGGESTIONS = 25


def tag(
    config: Config,
    output: PathLike | None = None,
    *,
    sheet: PathLike | None = None,
    suggestions: int | None = None,
    config_file: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 10,
) -> Any:
    """Fit and return the model. `sheet` gets the `suggestions` occurrences most worth labelling.

    Under torchrun, all processes but the first get None.
    """
    require_at_least(1, suggestions=suggestions)
    if suggestions and not sheet:
        raise SettingError(
            "--suggestions is the number of rows for --suggest FILE. Name that file."
        )
    if sheet and not config.tags_senses:
        raise SettingError("--suggest needs a --table or an --encoder.")
    saved = (Path(output).resolve(), examples_path(output).resolve()) if output else ()
    if sheet and Path(sheet).resolve() in saved:
        raise SettingError("--suggest and --output name the same file. Choose another name.")
    if (config.tables or config.encoder) and not config.tags_senses:
        log.warning("The method `occurrences` uses no table and no encoder.")
    for path in filter(None, (output, sheet)):
        check_output(path, [*input_files(config), *filter(None, [config_file])])
        is_model = path is output and is_saved(path)
        if Path(path).is_file() and not (is_model or is_empty_sheet(file_source(path))):
            raise SettingError(
                f"{path} holds labels or other data, which would be lost. Choose another name."
            )
    if output:
        require_room_for_sentences(output)
    if sheet and Path(sheet).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise SettingError(
            "--suggest writes CSV, which spreadsheets open. Let its name end in .csv."
        )
    if output:
        with checkpoints_beside(output, resume, checkpoint_every) as checkpoint:
            model = save_once(fit(config, checkpoint=checkpoint), output)
    else:
        model = fit(config)
    if not processes.is_leader():
        return None
    if sheet:
        rows = model.suggest(suggestions or SUGGESTIONS)
        write_text(sheet, "".join(spreadsheet(rows)))
        log.info("%s: fill in the label of its %d rows, and add it with --labels", sheet, len(rows))
    return model
