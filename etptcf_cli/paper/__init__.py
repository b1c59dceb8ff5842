"""The paper of Kalyuzhnyi, Hlushak and Cummings (2012): its figures and its claims, computed again."""
