"""The tables of Dzemski, Okui and Wang, recomputed with postsel: ``python -m replication``."""
