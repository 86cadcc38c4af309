"""Infrastructure: devices, memory, processes, files, and shared tensor routines."""
