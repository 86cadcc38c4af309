"""What the environment says of the launcher, such as torchrun, that started this process."""

import os

import psutil


def processes_on_host() -> int:
    """How many of the job's processes run on this machine."""
    return int(os.environ.get("LOCAL_WORLD_SIZE", 1))


def world_size() -> int:
    """How many processes the job has. It is known before they have joined."""
    return int(os.environ.get("WORLD_SIZE") or 1)


def slurm_array() -> str | None:
    """The id of the SLURM job array whose task this is."""
    return os.environ.get("SLURM_ARRAY_JOB_ID")


def job_id() -> str | None:
    """What the processes of one job share, and those of another job most likely do not."""
    if slurm_array() or world_size() == 1:
        return slurm_array()
    names = "TORCHELASTIC_RUN_ID", "SLURM_JOB_ID", "MASTER_ADDR", "MASTER_PORT"
    is_on_one_host = processes_on_host() == world_size()
    return repr([*map(os.environ.get, names), os.getppid() if is_on_one_host else None])


def is_first_process() -> bool:
    """True for a lone process, and for rank 0. It is known before the processes have joined."""
    return os.environ.get("RANK", "0") == "0" or world_size() == 1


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
