"""Plain frozen data: the job, what a calculation finds, and laboratory units."""
