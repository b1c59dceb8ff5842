"""Does any Yukawa fit give the paper's cusp at D_sigma = 0.3?

    python benchmarks/cusp.py

It traces the stable diagram on every fit with 3 to 8 terms, by relative errors and by the paper's unweighted ones, and
at both values of phi0. It prints a Markdown table.
"""

from itertools import product

import etptcf_cli as etptcf


def listed(values):
    return ", ".join(f"{value:.4f}" for value in values) or "none"


def main():
    print("| φ₀ | errors | N_Y | largest error of the fit | stable critical points | three-phase points |")
    print("|---|---|---|---|---|---|")
    for (phi0, hottest), criterion, terms in product(((9, 0.2), (20, 0.25)), ("relative", "absolute"), range(3, 9)):
        model = etptcf.Theory(n_yukawa=terms, fit_criterion=criterion, phi0_deg=phi0)
        try:
            result = etptcf.cloud_shadow(etptcf.Distribution(d_sigma=0.3), etptcf.Temperature(max=hottest), model=model)
        except etptcf.SolverError as error:
            print(f"| {phi0}° | {criterion} | {terms} | not settled: {error} | | |", flush=True)
            continue
        points = listed(result.critical_points.temperature), listed(result.three_phase_points.temperature)
        error = f"{100 * result.fit.largest_error.max():.3g} %"
        print(f"| {phi0}° | {criterion} | {terms} | {error} | {points[0]} | {points[1]} |", flush=True)


if __name__ == "__main__":
    main()
