"""Matching grants and charitable giving: Karlan and List (2007)."""
