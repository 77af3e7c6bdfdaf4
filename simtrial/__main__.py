"""``python -m simtrial``."""

import sys

from simtrial.cli.app import main

if __name__ == "__main__":
    sys.exit(main())
