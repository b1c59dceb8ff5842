"""What the survey is made of: random problems, and checks that share none of the solver's search."""
