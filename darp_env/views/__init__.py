"""The HTML reports of runs, evaluations, sweeps and studies."""
