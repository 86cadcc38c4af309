"""What keeps a GPU busy in training: copies that the host does not wait for, and mixed precision."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor


def uploaded(tensor: Tensor, device: torch.device) -> Tensor:
    """A host tensor on a device. To CUDA the copy is only queued, which needs page-locked memory."""
    if _is_running_cuda(device):
        tensor = tensor.pin_memory()
    return tensor.to(device, non_blocking=device.type == "cuda")


def mixed_precision(device: torch.device) -> AbstractContextManager[object]:
    """Autocast to bfloat16, on a card that has it. Unlike float16, that needs no loss scaling."""
    return torch.autocast(device.type, torch.bfloat16) if _has_bfloat16(device) else nullcontext()


def _has_bfloat16(device: torch.device) -> bool:
    return _is_running_cuda(device) and torch.cuda.get_device_capability(device) >= (8, 0)


def _is_running_cuda(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.is_initialized()
