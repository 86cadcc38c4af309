"""YAML configs: their keys, turning one into a fitted model, and the experiment runner."""
