"""Gymnasium environments on the simulator."""
