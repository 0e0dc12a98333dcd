"""From the panel as it was read to the one that is counted: checks, transformations and holes."""
