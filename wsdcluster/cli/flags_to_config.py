"""From a command's flags to a checked config.

Flags win over `--set`, which wins over the `--config` file, which wins over the defaults.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from wsdcluster.cli import flags
from wsdcluster.core.memory import set_bound
from wsdcluster.core.progress import log
from wsdcluster.core.threads import use_threads
from wsdcluster.errors import SettingError, require_share

if TYPE_CHECKING:
    from wsdcluster.experiments.config import Config


def build_config(
    machine: flags.Machine,
    reading: flags.Files | None = None,
    configuration: flags.Configuration | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    announce: bool = True,
    **keys: Any,
) -> "Config":
    """Build the config, and apply its thread count and memory bound to the process.

    `keys` are top-level config keys, and `settings` those of the chosen method. A value of None is a
    flag that was not given. `announce` logs the device, which imports torch.
    """
    from wsdcluster.experiments.config_file import ConfigFile, checked

    configuration = configuration or flags.Configuration()
    file = ConfigFile.read(configuration.config).override(configuration.overrides or [])
    file = file.override(
        given_flags(keys | vars(machine)) | given_flags(vars(reading or flags.Files()), "read.")
    )
    if settings:
        from wsdcluster.experiments.learners import method_name

        file = file.override(given_flags(settings, f"settings.{method_name(file.config())}."))
    with file.locating_errors():
        config = checked(file.config())
    set_bound(config.memory)
    if config.threads:
        use_threads(config.threads)
    if announce or config.device not in ("auto", "cpu"):
        _check_device(config.device, announce)
    return config


def _check_device(name: str, announce: bool) -> None:
    from wsdcluster.core.device import resolve_device

    device = resolve_device(name)
    if announce:
        also_uses_cpu = name == "auto" and device.type != "cpu"
        log.info("Device: %s%s", device, ", and the CPU for small work" if also_uses_cpu else "")


def given_flags(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The flags that the user gave, with `prefix` before each name."""
    return {prefix + name: value for name, value in values.items() if value not in (None, [], ())}


# The `read` keys that default to the values that the model was trained with.
_READ_AS_IN_TRAINING = ("language", "tokenize", "lowercase", "ignore_lines")


def _set_threshold(model: Any, threshold: float | None) -> None:
    if threshold is None:
        return
    require_share(threshold=threshold)
    combined = [method for method in getattr(model, "methods_", []) if method.name == "combined"]
    if not combined:
        raise SettingError("--threshold applies to the method `combined`, which this model lacks.")
    combined[0].threshold = threshold


def _read_options(model: Any, machine: flags.Machine, reading: flags.Files) -> dict[str, Any]:
    """Read as in training, unless a flag says otherwise. Also sets the model's device."""
    trained = (getattr(model, "config_", None) or {}).get("read", {})
    inherited = {key: trained[key] for key in _READ_AS_IN_TRAINING if key in trained}
    config = build_config(machine, reading, announce=False)
    if hasattr(model, "predict") or hasattr(model, "parse"):
        inherited.pop("ignore_lines", None)  # It had no effect on the sentences of the training.
        model.device = config.device
    if hasattr(model, "methods_") or hasattr(model, "parse"):
        inherited.pop("tokenize", None)  # They split any raw text, however their corpus was read.
    elif not getattr(model, "splits_prose_", True):
        inherited.setdefault("tokenize", False)
    return inherited | config.reading
