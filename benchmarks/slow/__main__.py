"""Programs whose runs are dear: smaller sizes, short comparisons, and trimtab's own time."""

import argparse

from benchmarks.slow import overhead, real_sizes, recorded_sizes, verdicts

PARTS = {
    "syr2k": recorded_sizes.syr2k,
    "misleading": recorded_sizes.misleading,
    "programs": real_sizes.report,
    "verdicts": verdicts.report,
    "overhead": overhead.report,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.slow", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, help="In place of each part's own number.")
    options = parser.parse_args()
    for name in options.only:
        text = PARTS[name](options.seeds) if options.seeds else PARTS[name]()
        print(f"## {name}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
