"""Cutting an evaluation into jobs, and playing them. Read ``plan`` first."""
