"""Cases 1, 2a and 2b of the published study of measurement uncertainty, on VariableNozzle."""

import modiag
from modiag import bundled

CASES = {
    "1": {},
    "2a": {"without": ["p5"], "fix": ["eta_T0"]},
    "2b": {"without": ["p5"], "fix": ["flow_T0"]},
}


def cases():
    plant = modiag.load(bundled.studies_folder() / "variable_nozzle.toml")
    return {name: modiag.gpa_uncertainty(plant, **options) for name, options in CASES.items()}


def main():
    for case, result in cases().items():
        print(f"Case {case}, in per cent; improve {next(iter(result.measurements))} first")
        for name, budget in result.estimates.items():
            fixed = ", ".join(f"{k} {100 * error:.2f}" for k, error in budget.from_fixed.items())
            print(f"  {name:8} {100 * budget.standard_error:.2f}; from 1 % of {fixed}")


if __name__ == "__main__":
    main()
