"""From users' configs and size tables to a job."""
