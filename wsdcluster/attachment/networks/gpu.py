"""What keeps a GPU busy: copies that the host does not wait for, few shapes, mixed precision."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor
from torch.nn.functional import pad

_LEAST_LENGTH = 16


def uploaded(tensor: Tensor, device: torch.device) -> Tensor:
    """A host tensor on a device. To CUDA the copy is only queued, which needs page-locked memory."""
    if _is_running_cuda(device):
        tensor = tensor.pin_memory()
    return tensor.to(device, non_blocking=device.type == "cuda")


def in_few_shapes(rows: Tensor, most_length: int) -> Tensor:
    """[B, L] padded to one of a few sizes each way: the length with zeros, the rows with the first row.

    On an H100 or a B200, cuDNN's attention builds a plan for each new shape, which takes longer than a step.
    """
    length = min(_rounded_up(max(rows.shape[1], _LEAST_LENGTH)), most_length)
    spare_rows = rows[:1].expand(_rounded_up(len(rows)) - len(rows), -1)
    return pad(torch.cat([rows, spare_rows]), (0, length - rows.shape[1]))


def _rounded_up(size: int) -> int:
    """The next of 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    power_of_two = 1 << (size - 1).bit_length()
    between = 3 * power_of_two // 4
    return between if size <= between else power_of_two


def mixed_precision(device: torch.device) -> AbstractContextManager[object]:
    """Autocast to bfloat16, on a device that has it. Unlike float16, that needs no loss scaling."""
    return torch.autocast(device.type, torch.bfloat16) if has_bfloat16(device) else nullcontext()


def has_bfloat16(device: torch.device) -> bool:
    """Whether the device multiplies in bfloat16 itself. Emulating it is slower than float32."""
    if device.type == "cpu":
        return bool(torch.cpu._is_avx512_bf16_supported())
    return _is_running_cuda(device) and torch.cuda.get_device_capability(device) >= (8, 0)


def _is_running_cuda(device: torch.device) -> bool:
    return device.type == "cuda" and torch.cuda.is_initialized()
