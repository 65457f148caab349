import sys

from icnn_gpu.process import run_as_process
from train.cli import main

if __name__ == "__main__":
    sys.exit(run_as_process(main))
