"""Inference of a truncation rule and its fields from a training image."""
