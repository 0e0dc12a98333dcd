"""Users' code: identify it, recheck its stored results, and supervise its calls."""
