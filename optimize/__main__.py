import sys

from optimize.cli import main, run_to_exit

if __name__ == "__main__":
    sys.exit(run_to_exit(main))
