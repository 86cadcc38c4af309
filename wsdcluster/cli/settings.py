"""From a command's flags to a checked config."""

from typing import Any

import torch

from wsdcluster.experiment.config import ConfigFile
from wsdcluster.experiment.estimators import LEARNERS, checked, method_name
from wsdcluster.experiment.schema import Config
from wsdcluster.formats.options import ReadOptions
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.memory import set_bound
from wsdcluster.runtime.progress import log

# Flags named as their config keys are, and flags that are settings of the chosen learner.
_KEYS = (
    "task",
    "corpus",
    "wordnet",
    "vectors",
    "paths",
    "compound_model",
    "exclude",
    "seed",
    "device",
    "threads",
    "memory",
)
_RENAMED = {"inputs": "train", "method": "methods"}
_SETTINGS = {
    "classes": "n_classes",
    **{
        name: name
        for name in (
            "similarity",
            "relation",
            "min_count",
            "max_words",
            "top_k",
            "b_n",
            "b_v",
            "reassign",
            "words",
            "expand",
        )
    },
}


def configured(flags: dict[str, Any], task: str | None = None, announce: bool = True) -> Config:
    """`flags` are a command's arguments by name. Also sets the threads and names the device."""
    given = {name: value for name, value in flags.items() if value not in (None, [], ())}
    changes = {name: given[name] for name in _KEYS if name in given}
    changes |= {key: given[name] for name, key in _RENAMED.items() if name in given}
    changes |= {f"read.{name}": given[name] for name in vars(ReadOptions()) if name in given}
    file = ConfigFile.read(given.get("config")).override(given.get("overrides", []))
    file = file.override(changes | ({"task": task} if task else {}))
    if task in LEARNERS:
        method = method_name(file.config())
        file = file.override(
            {
                f"settings.{method}.{key}": given[name]
                for name, key in _SETTINGS.items()
                if name in given
            }
        )
    with file.blamed():
        config = checked(file.config())
    set_bound(config.memory)
    if config.threads:
        torch.set_num_threads(config.threads)
    device = resolve_device(config.device)
    if announce:
        log.info("Device: %s", device)
    return config
