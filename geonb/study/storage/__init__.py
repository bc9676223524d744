"""A run on disk: its ensemble, and the inputs that give it again."""
