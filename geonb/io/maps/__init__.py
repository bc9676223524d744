"""Maps of a value over the plan, and outlines."""
