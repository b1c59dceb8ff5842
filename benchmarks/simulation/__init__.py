"""Monte Carlo of the true model: polydisperse dipolar hard spheres, with an optional Yukawa attraction."""
