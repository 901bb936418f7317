"""Run the command line as `python -m wrightjax`."""

import sys

from wrightjax._cli import main

sys.exit(main())
