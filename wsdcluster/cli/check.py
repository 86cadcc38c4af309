"""The `check` command: compare a device with the CPU, and say what is installed."""

from typing import Annotated

from typer import Exit

from wsdcluster.cli import flags
from wsdcluster.cli.flags import Keys, key_flags
from wsdcluster.cli.printing import print_figures
from wsdcluster.core.progress import log

# For each optional resource, what it is for and how to install it.
_INSTALL_HINTS = {
    "wordnet": "for lemmas and several methods: python -m nltk.downloader wordnet",
    "tagger": "for raw English: python -m nltk.downloader averaged_perceptron_tagger_eng",
    "ppattach": "the standard PP data: python -m nltk.downloader ppattach",
    "transformers": "for --encoder: pip install '.[encoder]'",
    "matplotlib": "for plots: pip install '.[plot]'",
    "openpyxl": "for .xlsx files: pip install '.[excel]'",
}


def check(
    *,
    wordnet: flags.Wordnet = None,
    keys: Annotated[Keys, key_flags("device")],
    json: flags.Json = False,
) -> None:
    """Check that your device gives the same results as the CPU, and say what is installed.

    Each heavy computation (kernel) runs on both, and the exit status is 1 if any disagrees. With
    only a CPU, a run on all threads is compared with a run on one.

    Example: wsdcluster check
    """
    from wsdcluster.cli import check_kernels

    # This only sets the threads and the memory bound. A faulty device must reach the check itself.
    keys.config(device="cpu", announce=False)
    found = check_kernels.check(keys.given["device"] or "auto", wordnet)
    print_figures(found, json)
    for name, hint in _INSTALL_HINTS.items():
        if not found[name]:
            log.warning("Missing: %s, %s", name, hint)
    if not all(row["agrees"] for row in found["kernels"]):
        log.error(
            "Some kernels disagree on %s. Use --device cpu, or upgrade torch.", found["device"]
        )
        raise Exit(1)
