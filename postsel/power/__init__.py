"""Power, exaggeration and interval length of a planned study, by simulation."""
