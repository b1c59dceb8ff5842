"""Write tables of known mean in random layouts, and count how many are read, asked about, refused and misread.

    python benchmarks/size_tables.py [FIRST_SEED [COUNT]]

The exit status is 1 if any is misread.
"""

import sys
from collections import Counter

from checks.tables import verdict

OUTCOMES = "read", "answered", "asked twice", "refused", "misread"


def main(first=0, count=5000):
    verdicts = {seed: verdict(seed) for seed in range(first, first + count)}
    counts = Counter(verdicts.values())
    for name, ambiguous in (("unambiguous", False), ("ambiguous", True)):
        print(f"{name}:", ", ".join(f"{counts[each, ambiguous]} {each}" for each in OUTCOMES))
    if misread := [seed for seed, (outcome, _) in verdicts.items() if outcome == "misread"]:
        print("misread seeds:", *misread[:50])
    return int(bool(misread))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
