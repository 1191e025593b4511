"""``python -m hydropso`` is the ``hydropso`` command."""

import sys

from hydropso.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
