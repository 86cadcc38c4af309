"""Configs, the studies that they describe, evaluation and reports."""
