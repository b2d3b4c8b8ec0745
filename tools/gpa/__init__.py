"""The checks behind the figures in docs/gas-path-analysis.md. Run each as `python -m tools.gpa.NAME`."""
