"""The entry point of ``python -m replication``."""

import io
import sys

from replication.command import main

if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy console cannot show the symbol ⊇
    sys.exit(main())
