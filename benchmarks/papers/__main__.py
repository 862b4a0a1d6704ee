"""Reruns the papers' experiments in this process, and prints the tables for the manual."""

import argparse
from importlib import import_module

PAPERS = ("thesis", "fan_zahara", "charilogis", "campana", "mollinetti", "designs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PAPERS, action="append")
    parser.add_argument("--quick", action="store_true", help="A few runs of a few problems.")
    options = parser.parse_args()
    for paper in options.only or PAPERS:
        for text in import_module(f"benchmarks.papers.{paper}").report(options.quick):
            print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
