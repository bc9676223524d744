"""What the user states: the types behind a study file, and that file's text."""
