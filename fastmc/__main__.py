"""`python -m fastmc`. It ends through the interpreter's own shutdown, as profilers need."""

import sys

from fastmc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
