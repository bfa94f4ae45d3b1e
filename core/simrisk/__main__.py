"""``python -m simrisk``, for when the ``simrisk`` command is not on the path."""

from simrisk.cli import main

if __name__ == "__main__":
    main()
