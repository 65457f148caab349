"""The certified method against an independent SCIP model. Run: python -m benchmarks.agreement [NETWORKS]"""

import sys
from collections import Counter

from tests.random_networks import disagreement


def main() -> int:
    statuses: Counter[str] = Counter()
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 400):
        status, fault = disagreement(seed)
        statuses["disagreements" if fault else str(status)] += 1
        if fault:
            print(f"Seed {seed}: {fault}")
    print(f"{statuses.total()} networks: {dict(statuses)}; {statuses['disagreements']} disagreements")
    return bool(statuses["disagreements"])


if __name__ == "__main__":
    sys.exit(main())
