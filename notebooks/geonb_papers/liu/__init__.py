"""The examples of Liu (2005)."""
