"""The default method: a few searchers that share one history."""
