"""What the environment says of the launcher, such as torchrun, that started this process."""

import os

import psutil


def processes_on_host() -> int:
    """How many of the job's processes run on this machine."""
    return int(os.environ.get("LOCAL_WORLD_SIZE", 1))


def is_first_process() -> bool:
    """True for a lone process, and for rank 0. It is known before the processes have joined."""
    return os.environ.get("RANK", "0") == "0" or os.environ.get("WORLD_SIZE", "1") == "1"


def is_torchrun_worker() -> bool:
    """Whether torchrun itself started this process. A worker's child inherits the same variables."""
    variable = "TORCHELASTIC_RUN_ID"
    return variable in os.environ and variable not in parent_environment()


def parent_environment() -> dict[str, str]:
    """The variables that the parent process was started with, or none if they cannot be read."""
    try:
        return psutil.Process(os.getppid()).environ()
    except psutil.Error:
        return {}
