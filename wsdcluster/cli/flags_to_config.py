"""From a command's flags to a checked config."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from wsdcluster.cli import flags
from wsdcluster.runtime.memory import set_bound
from wsdcluster.runtime.progress import log
from wsdcluster.runtime.threads import use_threads

if TYPE_CHECKING:
    from wsdcluster.config.schema import Config


def configured(
    machine: flags.Machine,
    reading: flags.Files | None = None,
    configuration: flags.Configuration | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    announce: bool = True,
    **keys: Any,
) -> "Config":
    """`keys` are config keys, and `settings` those of the task's learner. None leaves one as it is.

    Also sets the threads and the memory bound, and names the device.
    """
    from wsdcluster.config.config_file import ConfigFile, checked

    configuration = configuration or flags.Configuration()
    file = ConfigFile.read(configuration.config).override(configuration.overrides or [])
    file = file.override(
        given(keys | vars(machine)) | given(vars(reading or flags.Files()), "read.")
    )
    if settings:
        from wsdcluster.config.learners import method_name

        file = file.override(given(settings, f"settings.{method_name(file.config())}."))
    with file.blamed():
        config = checked(file.config())
    set_bound(config.memory)
    if config.threads:
        use_threads(config.threads)
    if announce or config.device not in ("auto", "cpu"):
        _check_device(config.device, announce)
    return config


def _check_device(name: str, announce: bool) -> None:
    from wsdcluster.runtime.device import resolve_device

    device = resolve_device(name)
    if announce:
        is_shared = name == "auto" and device.type != "cpu"
        log.info("Device: %s%s", device, ", and the CPU for small work" if is_shared else "")


def given(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The flags that were used."""
    return {prefix + name: value for name, value in values.items() if value not in (None, [], ())}
