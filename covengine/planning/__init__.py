"""From prediction to planning: each module changes a project, and proves it with full runs."""
