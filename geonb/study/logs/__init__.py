"""Logs as they come: their places along holes, their lengths, and their values."""
