"""Instances and traces: the data that every other layer reads."""
