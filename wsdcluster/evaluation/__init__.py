"""Figures: accuracy of decisions, quality of classes, and agreement with similarity ratings."""
