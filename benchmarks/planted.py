"""False claims on networks built around a known operating point. Run: python -m benchmarks.planted"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from multiprocessing import get_context

from benchmarks.common import machine
from optimize.settings import METHODS
from tests.planted.catalogue import with_catalogue
from tests.planted.judge import bundle_for, differences, false_claims, solved
from tests.planted.large import as_if_large
from tests.planted.network import PROBLEMS, planted_network
from tests.planted.other_laws import under_another_law
from tests.planted.power import with_power
from tests.planted.variants import varied

MOST_UNKNOWN = 0.002


@dataclass(frozen=True)
class Trial:
    seed: int
    status: str
    message: str
    false_claims: list[str]
    seconds: float


def trial(
    seed: int, method: str, time_limit: float, laws: bool, power: bool, sizes: bool, twice: bool, large: bool
) -> Trial:
    planted = varied(planted_network(seed), seed)
    planted = under_another_law(planted, seed) if laws else planted
    planted = with_power(planted, seed) if power else planted
    planted = with_catalogue(planted, seed) if sizes and planted.is_feasible else planted
    bundle = bundle_for(planted) if method == "icnn" else None
    with as_if_large() if large else nullcontext():
        result = solved(planted, bundle, method=method, time_limit=time_limit)
    status, claims = str(result.status), false_claims(planted, result)
    if twice:
        whole = solved(planted, bundle, method=method, time_limit=time_limit, reduction=False)
        claims += false_claims(planted, whole) + differences(result, whole)
        status += f", but {whole.status} unreduced" * (whole.status != result.status)
    return Trial(seed, status, result.message, claims, result.seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=3000, help="networks (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1, help="processes (default: %(default)s)")
    parser.add_argument("--method", choices=METHODS, default="certified")
    parser.add_argument("--laws", action="store_true", help="every flow law and gas, and no design problem")
    parser.add_argument("--power", action="store_true", help="compressor power, and values on demands")
    parser.add_argument("--sizes", action="store_true", help="pipes from a catalogue, and no design problem")
    parser.add_argument("--twice", action="store_true", help="also without the reduction, and compare")
    parser.add_argument("--large", action="store_true", help="solve each the way that large networks are")
    parser.add_argument("--time-limit", type=float, default=20, help="of a solve (default: %(default)s)")
    chosen = parser.parse_args()
    if min(chosen.count, chosen.workers) < 1:
        parser.error("--count and --workers must be 1 or more")
    print(machine(), flush=True)
    statuses: Counter[str] = Counter()
    false, seconds = 0, 0.0
    options = {
        name: getattr(chosen, name)
        for name in ("method", "time_limit", "laws", "power", "sizes", "twice", "large")
    }
    run, has_design = partial(trial, **options), not (chosen.laws or chosen.sizes)
    seeds = (s for s in count(chosen.first_seed) if has_design or PROBLEMS[s % len(PROBLEMS)] != "design")
    with ProcessPoolExecutor(chosen.workers, get_context("spawn")) as pool:
        for ended in pool.map(run, islice(seeds, chosen.count)):
            statuses[ended.status] += 1
            false, seconds = false + bool(ended.false_claims), seconds + ended.seconds
            if ended.false_claims:
                print(f"Seed {ended.seed}: FALSE: {'; '.join(ended.false_claims)}", flush=True)
            elif ended.status not in ("optimal", "infeasible"):
                print(f"Seed {ended.seed}: {ended.status}. {ended.message}", flush=True)
    unknown = sum(n for status, n in statuses.items() if status.startswith("unknown")) / chosen.count
    print(f"{chosen.count:,} networks in {seconds:.0f} s of solving: {dict(statuses)}")
    print(f"{false} with a false claim; {unknown:.2%} unknown")
    return int(false > 0 or unknown >= MOST_UNKNOWN)


if __name__ == "__main__":
    sys.exit(main())
