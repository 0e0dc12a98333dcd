"""The grid, the methods, the metrics, and users' code with its digest."""
