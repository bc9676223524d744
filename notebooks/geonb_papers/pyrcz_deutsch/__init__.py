"""The example of Pyrcz and Deutsch's note."""
