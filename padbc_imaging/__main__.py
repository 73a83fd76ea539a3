"""``python -m padbc_imaging`` is the ``padbc`` command."""

from .cli import main

if __name__ == "__main__":
    main()
