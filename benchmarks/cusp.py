"""Does any Yukawa fit give the paper's cusp at D_sigma = 0.3?

    python benchmarks/cusp.py

It traces the stable diagram on every fit with 3 to 8 terms, by relative errors and by the paper's unweighted ones, and
at both values of phi0. Each cell of its table has the temperatures of the stable critical points, then those of the
three-phase points.
"""

from itertools import product

import etptcf_cli as etptcf
from etptcf_cli.errors import ToleranceError


def listed(points):
    return ", ".join(f"{value:.4f}" for value in points.temperature) or "none"


def cell(model, hottest):
    try:
        result, remark = (
            etptcf.cloud_shadow(etptcf.Distribution(d_sigma=0.3), etptcf.Temperature(max=hottest), model=model),
            "",
        )
    except ToleranceError as error:
        result, remark = error.partial, f" (solved to {error.partial.error_estimate:.0e} only)"
    return f"{listed(result.critical_points)}; {listed(result.three_phase_points)}{remark}"


def main():
    columns = list(product(((9, 0.2), (20, 0.25)), ("relative", "absolute")))
    print("| N_Y |", " | ".join(f"φ₀ = {phi0}°, {criterion}" for (phi0, _), criterion in columns), "|")
    print("|---" * (1 + len(columns)) + "|")
    for terms in range(3, 9):
        cells = (
            cell(etptcf.Theory(n_yukawa=terms, fit_criterion=criterion, phi0_deg=phi0), hottest)
            for (phi0, hottest), criterion in columns
        )
        print(f"| {terms} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
