"""A pretend GPU: CPU tensors whose storage is marked with a device, under that device's rules.

Mixing devices, numpy on the device and float64 on MPS fail as they would there, and MPS has its silent
faults too. A `Machine` counts what the work would cost there, and what is left on the host.
"""

import math
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from wsdcluster.core import collectives, memory
from wsdcluster.core import device as devices

CPU = torch.device("cpu")
# Their results, or the sizes of those, must reach the host.
WAITING = {"_local_scalar_dense", "nonzero", "unique_consecutive", "_unique2", "bincount"}
WAITING |= {"masked_select", "equal"}
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
UNIQUE = {"unique_consecutive", "_unique2"}
PRODUCTS = {"mm", "addmm", "bmm"}
# On floats, CUDA adds these up in an order that differs from run to run.
UNORDERED = {"index_add", "scatter_add", "cumsum"}
FROM_LISTS = {"tensor", "new_tensor", "as_tensor"}
NESTING = (tuple, list, dict)
NO_KERNEL_IMAGE = """CUDA error: no kernel image is available for execution on the device
CUDA kernel errors might be asynchronously reported at some other API call"""


def tensors_in(*values):
    """It runs for every operation, and torch's `tree_leaves` is slow."""
    found = []
    for value in values:
        if isinstance(value, torch.Tensor):
            found.append(value)
        elif isinstance(value, NESTING) and value:
            found += tensors_in(*(value.values() if isinstance(value, dict) else value))
    return found


def place_of(tensor):
    with torch._C.DisableTorchFunction():
        is_dense = tensor.layout == torch.strided
        return getattr(tensor.untyped_storage(), "pretends", CPU) if is_dense else CPU


def sums_exactly(values):
    """Whether they are whole, or in float64 multiples of a step that their total leaves room for."""
    step = 2.0 ** (math.frexp(values.abs().sum())[1] - 53) if values.dtype == torch.float64 else 1
    return not (values / min(1, step)).frac().any()


def first_gpu(tensors):
    return next((place for place in map(place_of, tensors) if place != CPU), CPU)


class PerThread(threading.local):
    card = 0
    target = CPU  # Where a tensor that is made from nothing goes.
    is_dispatching = is_copying = False


@dataclass
class Machine:
    """`defects` may hold "topk" and "scatter_reduce", as MPS had them for int64.

    With "old card", every kernel fails as on a card that torch was not built for.

    Attributes:
        launches: The operators that ran on the device.
        waits: How often the host would have waited for it.
        largest_on_host: The most elements in a host tensor that an operator read or made. Views,
            uploads and downloads do not count, and work in numpy is not seen.
        downloaded: The elements that were copied to the host.
        peak_bytes: The most that the device's tensors held at once.
        unordered_sums: The sums of fractions whose rounding would differ from run to run.
    """

    kind: str = "cuda"
    cards: int = 1
    defects: tuple = ()
    largest_tensor: float = float("inf")
    launches: int = 0
    waits: int = 0
    largest_on_host: int = 0
    downloaded: int = 0
    held_bytes: int = 0
    peak_bytes: int = 0
    unordered_sums: int = 0
    used: set = field(default_factory=set)
    has_float64: bool = False
    thread: PerThread = field(default_factory=PerThread)

    def named(self, device):
        device = torch.device(device)
        if device.type == "cuda" and device.index is None:
            return torch.device("cuda", self.thread.card)
        return torch.device("mps", 0) if device.type == "mps" else device

    def set_device(self, device):
        self.thread.card = self._existing(torch.device(device)).index

    def mark(self, tensor, device):
        with torch._C.DisableTorchFunction():
            if device.type == "mps" and tensor.dtype == torch.float64:
                raise TypeError("MPS has no float64")
            if tensor.nbytes > self.largest_tensor:
                raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate")
            if device != CPU and not hasattr(tensor.untyped_storage(), "pretends"):
                tensor.untyped_storage().pretends = self._existing(device)
                tensor.untyped_storage().held = Held(self, tensor.untyped_storage().nbytes())
                self.used |= {str(device)} if tensor.numel() else set()
                self.has_float64 |= tensor.dtype == torch.float64
        return tensor

    def reset(self):
        """Count from here on, as after the input has been uploaded."""
        self.launches = self.waits = self.largest_on_host = self.downloaded = 0
        self.unordered_sums, self.peak_bytes = 0, self.held_bytes
        self.used.clear()

    def _existing(self, device):
        if device.index >= self.cards:
            raise RuntimeError("CUDA error: invalid device ordinal")
        return device


class Held:
    """The bytes of a storage on the device. It lives as long as that storage."""

    def __init__(self, machine, size):
        self.machine, self.size = machine, size
        machine.held_bytes += size
        machine.peak_bytes = max(machine.peak_bytes, machine.held_bytes)

    def __del__(self):
        self.machine.held_bytes -= self.size


class Calls(TorchFunctionMode):
    """What Python sees: devices in arguments and attributes, and copies between them."""

    def __init__(self, machine):
        super().__init__()
        self.machine = machine

    def __torch_function__(self, function, types, arguments=(), options=None):
        machine, options = self.machine, dict(options or {})
        name = getattr(function, "__name__", "")
        if machine.thread.is_dispatching or name in ("__get__", "__set__"):
            asks_device = name == "__get__" and function.__self__.__name__ == "device"
            if asks_device and not machine.thread.is_dispatching and place_of(arguments[0]) != CPU:
                return place_of(arguments[0])
            return function(*arguments, **options)
        place = first_gpu(tensors_in(arguments, options))
        if name in ("numpy", "__array__") and place != CPU:
            raise TypeError(f"can't convert {place} device type tensor to numpy")
        if name == "tolist" and place != CPU:
            machine.waits += 1
            machine.downloaded += arguments[0].numel()
        if name in ("to", "cpu"):
            return self.moved(*arguments, *[CPU] * (name == "cpu"), **options)
        if options.get("device") is not None and torch.device(options["device"]).type != "meta":
            place, options["device"] = machine.named(options["device"]), CPU
        if options.get("generator") and options["generator"].device.type != place.type:
            raise RuntimeError(f"Expected a generator for {place}")
        before, machine.thread.target = machine.thread.target, place
        try:
            result = function(*arguments, **options)
        finally:
            machine.thread.target = before
        if name in FROM_LISTS and place != CPU and place_of(result) == CPU:
            machine.waits += 1
            machine.mark(result, place)
        return result

    def moved(self, tensor, *wanted, copy=False, **options):
        machine, place, dtype = self.machine, place_of(tensor), tensor.dtype
        for each in (*wanted, *options.values()):
            if isinstance(each, torch.Tensor):
                place, dtype = place_of(each), each.dtype
            elif isinstance(each, torch.dtype):
                dtype = each
            elif isinstance(each, str | torch.device):
                place = machine.named(each)
        if place.type == "meta" or tensor.is_meta:
            return tensor.to(*wanted, **options)
        if place == place_of(tensor):
            return tensor.to(dtype, copy=copy)
        is_only_queued = options.get("non_blocking") and place.type == "cuda"
        machine.waits += not is_only_queued
        machine.downloaded += tensor.numel() if place == CPU else 0
        machine.thread.is_copying = True
        try:
            return machine.mark(tensor.to(dtype, copy=True), place)
        finally:
            machine.thread.is_copying = False


class Kernels(TorchDispatchMode):
    """What the device would run."""

    def __init__(self, machine):
        super().__init__()
        self.machine = machine

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        thread, options = self.machine.thread, options or {}
        thread.is_dispatching = True
        try:
            inputs = tensors_in(arguments, options)
            place = first_gpu(inputs) if inputs else thread.target
            if thread.is_copying:
                return operation(*arguments, **options)
            if place == CPU:
                return self.on_host(operation, arguments, options, inputs)
            return self.launched(operation, list(arguments), options, inputs, place)
        finally:
            thread.is_dispatching = False

    def on_host(self, operation, arguments, options, inputs):
        result, machine = operation(*arguments, **options), self.machine
        if not operation.is_view and not operation.overloadpacket.__name__.startswith("empty"):
            dense = (x for x in (*inputs, *tensors_in(result)) if x.layout == torch.strided)
            machine.largest_on_host = max([machine.largest_on_host, *(x.numel() for x in dense)])
        return result

    def launched(self, operation, arguments, options, inputs, place):
        machine, name = self.machine, operation.overloadpacket.__name__
        elsewhere = [tensor for tensor in inputs if place_of(tensor) != place]
        if name in INDEXING and place_of(arguments[0]) == place:
            indices = tensors_in(arguments[1])
            machine.waits += sum(i.dtype == torch.bool or place_of(i) == CPU for i in indices)
            elsewhere = [
                tensor for tensor in tensors_in(arguments[2:]) if place_of(tensor) != place
            ]
        if name == "copy_":
            machine.waits += any(tensor.dim() for tensor in elsewhere)
            machine.downloaded += arguments[0].numel() if place_of(arguments[0]) == CPU else 0
        elif any(tensor.dim() or place_of(tensor) != CPU for tensor in elsewhere):
            raise RuntimeError(f"{operation}: expected all tensors to be on {place}")
        machine.waits += name in WAITING
        machine.waits += name == "repeat_interleave" and options.get("output_size") is None
        if name.rstrip("_") in UNORDERED and inputs[-1].is_floating_point():
            machine.unordered_sums += not sums_exactly(inputs[-1])

        is_int64 = bool(inputs) and inputs[0].dtype == torch.int64
        if is_int64 and name.rstrip("_") == "scatter_reduce" in machine.defects:
            raise RuntimeError("not supported for torch.int64")
        if is_int64 and name == "topk" in machine.defects:
            arguments[0] = arguments[0].int().long()
        if "old card" in machine.defects and not name.startswith("empty"):
            raise RuntimeError(NO_KERNEL_IMAGE)
        if is_int64 and name in UNIQUE and place.type == "mps":  # torch's issue 195595.
            arguments[0] = arguments[0].int().float().long()
        result = operation(*arguments, **options)
        is_long_product = name in PRODUCTS and inputs[-1].shape[-2] >= 32_767
        if is_long_product and place.type == "mps" and min(result.shape[-2:]) >= 16:
            result = result.roll(1, -1)  # Wrong on M1 and M2: torch's issue 195163.
        if not operation.is_view and name != "copy_":
            machine.launches += not name.startswith("empty")
            for tensor in tensors_in(result):
                machine.mark(tensor, place)
        return result


class Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self.pretends = torch.device(device)

    @property
    def device(self):
        return self.pretends


class Seen:
    """`torch` as wsdcluster's runtime sees it. Torch's own code goes on seeing no GPU."""

    def __init__(self, machine):
        self.cuda = SimpleNamespace(
            is_available=lambda: machine.kind == "cuda",
            device_count=lambda: machine.cards,
            set_device=machine.set_device,
        )
        mps = SimpleNamespace(is_available=lambda: machine.kind == "mps")
        self.backends = SimpleNamespace(mps=mps)

    def __getattr__(self, name):
        return getattr(torch, name)


@contextmanager
def simulated(kind="cuda", **settings):
    """The counts start once the device has been probed."""
    import torch._dynamo  # The optimisers import it, and it looks at the real Generator.

    machine, run = Machine(kind, **settings), threading.Thread.run

    def run_in_simulation(thread):
        with Calls(machine), Kernels(machine):
            run(thread)

    def forget():
        devices._problem.cache_clear()
        devices._warn_once.cache_clear()

    with pytest.MonkeyPatch.context() as patch, Calls(machine), Kernels(machine):
        patch.setattr(threading.Thread, "run", run_in_simulation)
        patch.setattr(torch, "Generator", Generator)
        patch.setattr(memory, "free_on_device", lambda device: 8 << 30)
        for module in (devices, collectives):
            patch.setattr(module, "torch", Seen(machine))
        forget()
        devices._problem(devices.requested_device("auto"))
        machine.reset()
        try:
            yield machine
        finally:
            forget()
