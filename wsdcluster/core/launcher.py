"""What the environment says of the launcher, such as torchrun, that started this process."""

import math
import os

import psutil


def processes_on_host() -> int:
    """How many of the job's processes run on this machine. Not every launcher says."""
    if stated := _number("LOCAL_WORLD_SIZE"):
        return stated
    if not os.environ.get("LOCAL_RANK"):
        return 1
    is_local_job = os.environ.get("MASTER_ADDR") in ("localhost", "127.0.0.1", "::1")
    nodes = _number("SLURM_STEP_NUM_NODES") or _number("SLURM_NNODES") or int(is_local_job)
    spread = math.ceil(world_size() / nodes) if nodes else 1
    return max(_number("OMPI_COMM_WORLD_LOCAL_SIZE") or spread, local_rank() + 1)


def local_rank() -> int:
    """This process's number among those of its machine."""
    return _number("LOCAL_RANK")


def allotted_cores() -> int:
    """Those that SLURM gave the job on this machine, whether or not it enforces them. Else 0."""
    return _number("SLURM_CPUS_ON_NODE")


def allotted_memory() -> int:
    """Likewise, in bytes."""
    return (_number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * allotted_cores()) << 20


def _number(variable: str) -> int:
    value = os.environ.get(variable, "")
    return int(value) if value.isdecimal() else 0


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
    is_on_one_host = _number("LOCAL_WORLD_SIZE") == world_size()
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
