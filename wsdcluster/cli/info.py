"""The `info` command: describe a saved model, saved counts, the folder of a run, or the installation.

A file that stores its own summary is described without importing torch.
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from wsdcluster.cli import flags
from wsdcluster.cli.flags import key_flag
from wsdcluster.cli.printing import print_figures


def info(
    model: Annotated[
        str | None,
        Argument(
            metavar="[MODEL]",
            help="A saved model, counts, or a run's folder. By default the installation is "
            "described.",
        ),
    ] = None,
    wordnet: flags.Wordnet = None,
    device: Annotated[str | None, key_flag("device")] = None,
    json: flags.Json = False,
) -> None:
    """Describe a saved model, counts or run, or else this installation.

    Example: wsdcluster info classes.safetensors
    """
    if model:
        return print_figures(_described(model, with_settings=json), json)
    from wsdcluster.cli.check_kernels import installation

    print_figures(installation(device, wordnet), json)


def _described(path: str, with_settings: bool) -> dict[str, Any]:
    """`with_settings` adds a model's settings and its config."""
    from wsdcluster.core import storage
    from wsdcluster.experiments.results import Run
    from wsdcluster.io.loading import build_model, read_model_file

    if Path(path).is_dir():
        return {"kind": "Run", "results": Run.open(path).rows()}
    file = read_model_file(path)
    if file.summary is None:
        saved = build_model(file)
        figures = saved.header_summary() or saved.summary()
        fields = {name: getattr(saved, name) for name in saved.__dataclass_fields__}
    else:
        figures = file.summary
        fields = vars(storage.record(file)) if with_settings else {}
    if with_settings and "config_" in fields:
        names = [name for name in fields if name != "kind" and not name.endswith("_")]
        figures |= {"settings": {name: fields[name] for name in names}, "config": fields["config_"]}
    return {"kind": file.kind, **figures}
