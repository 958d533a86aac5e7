"""The default designs beside the usual methods, and problem files beside their published costs.

    python benchmarks/matrices.py [NAME.problem.json ...]

A problem's NAME.published.json, beside it, holds a matrix and its cost.
"""

import json
import sys
from pathlib import Path

import usat_rt

PAIRS = [
    ("ambix5", "paper-7.0.4"),
    ("ambix3", "venue"),
    ("ambix1", "5.1"),
    ("7.1.4", "5.1"),
    ("paper-5.0.2", "paper-3.0.1"),
    ("paper-7.0.4", "ambix5"),
]


def main() -> None:
    print("| Design | Method | Level, 5% to 95% | Median width | Median error | Error, 95% |")
    print("|---|---|---|---|---|---|")
    for source, target in PAIRS:
        comparison = usat_rt.report(usat_rt.design(source, target))["comparisons"][0]
        for method, figures in comparison["methods"].items():
            level, width, error = figures["level_db"], figures["width_deg"], figures["error_deg"]
            print(
                f"| {source} to {target} | {method} | {level['p5']:+.2f} to {level['p95']:+.2f} dB "
                f"| {width['median']:.1f}° | {error['median']:.1f}° | {error['p95']:.1f}° |"
            )
    if sys.argv[1:]:
        print("\n| Problem | Published cost | Our cost of that matrix, less that | Our solution |")
        print("|---|---|---|---|")
    for name in sys.argv[1:]:
        problem = usat_rt.Problem.load(name)
        published = json.loads(Path(name.replace(".problem.", ".published.")).read_text())
        apart = problem.cost(published["matrix"]) - published["cost"]
        ours = problem.cost(usat_rt.solve(problem).matrix)
        title = Path(name).name.removesuffix(".problem.json")
        print(f"| {title} | {published['cost']:.6f} | {apart:.0e} | {ours:.6f} |")


if __name__ == "__main__":
    main()
