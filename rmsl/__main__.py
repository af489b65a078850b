"""`python -m rmsl` is the `rmsl` command."""

import sys

from rmsl.field.cli import main

sys.exit(main())
