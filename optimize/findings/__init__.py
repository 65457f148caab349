"""What a result says beyond its plan and its verdict."""
