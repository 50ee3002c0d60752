"""``python -m adaptive_sis`` is the ``adaptive-sis`` command."""

from adaptive_sis.cli import main

if __name__ == "__main__":
    main()
