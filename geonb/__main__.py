"""``python -m geonb``, for when the ``geonb`` command is not on the path."""

from geonb.cli import main

if __name__ == "__main__":
    main()
