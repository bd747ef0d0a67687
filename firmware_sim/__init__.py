"""Emulated circuits, and simulated instruments that serve them over real wire protocols."""
