"""Matching a study to heads or production, by shifting the Gaussian fields behind its rock.

``pilots`` says where a field can move, and ``moving`` gives the rock of a member that has.
``smoother`` finds the shifts, with ``runs`` of the forward function that a ``journal`` keeps.
``matching`` is the public face. ``record`` is what a match found, and ``matched`` its rock.
"""
