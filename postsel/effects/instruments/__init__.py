"""Instrumented effects: how strong their first stages are, and their joint law with them."""
