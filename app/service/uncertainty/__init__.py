"""How sure a session's answer is: prediction bands, the posterior, and which parameters matter."""
