"""Widgets and plots over geonb's objects."""
