"""What every other part builds on: counts, word tables, devices, memory, checkpoints and the model file."""
