"""`python -m hcnsim.pipeline` is the `hcnsim` command."""

import sys

from hcnsim.pipeline.cli import main

sys.exit(main())
