"""``python -m simtrial``."""

import os
import sys

if __name__ == "__main__":
    # -m puts the working folder first, where a user's own validation.py would hide ours. It stays
    # only if this package is there. pathlib is not yet safe to import.
    home = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120
    if not sys.flags.safe_path and sys.path[0] == os.getcwd() != home:  # noqa: PTH109
        del sys.path[0]

    from simtrial.cli.app import main

    sys.exit(main())
