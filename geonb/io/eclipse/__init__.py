"""Eclipse's decks and grid files."""
