"""`python -m carp_ros` is the `carp` command."""

import sys

from carp_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
