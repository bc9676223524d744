"""`StudyBuilder`, from the files to the controls.

1. ``sources``: a file or a pattern, as it was read.
2. ``draft``: the keys of a study file under edit, and which are guesses. ``document`` is its text.
3. ``checking``: what the library makes of a draft so far.
4. ``job``: ``geonb run`` in a process of its own.
5. ``choosing`` takes files in, ``picture`` draws the map, and the ``*_form`` files hold the
   controls of each step, which ``widget`` puts together.
"""
