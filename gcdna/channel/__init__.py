"""Noise models and the simulator."""
