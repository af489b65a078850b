"""`python -m rmsl` is the `rmsl` command."""

import sys

from rmsl.cli import main

sys.exit(main())
