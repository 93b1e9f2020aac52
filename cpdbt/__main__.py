"""``python -m cpdbt`` is the ``cpdbt`` command."""

from cpdbt.cli import main

if __name__ == "__main__":
    main()
