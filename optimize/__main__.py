import os
import sys

from optimize.cli import main
from optimize.solvers.stopping import is_any_left_running

if __name__ == "__main__":
    code = main()
    if is_any_left_running():  # An ordinary exit would wait for that solver.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
