"""Playing policies on shared traces and reporting their ratios."""
