"""Theory, Monte Carlo experiments, planning and plots."""
