"""Read-only summaries of a session, small however large its archive is."""
