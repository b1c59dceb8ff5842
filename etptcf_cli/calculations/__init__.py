"""From a job to a result: the parent and model are set up, a solver runs, and the nodes are converged."""
