"""The machine: devices, memory, processes, files, and the tensor routines on them."""
