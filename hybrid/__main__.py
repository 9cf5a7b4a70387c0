"""This module lets `python -m hybrid` run the command."""

import sys

from hybrid.cli.main import main

sys.exit(main())
