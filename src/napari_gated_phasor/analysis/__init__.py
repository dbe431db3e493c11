"""From settings and stacks to results."""
