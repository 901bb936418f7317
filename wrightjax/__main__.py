"""Run the command line as `python -m wrightjax`."""

import sys

from wrightjax._cli import main

if __name__ == "__main__":
    sys.exit(main())
