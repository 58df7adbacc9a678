"""Everything that reads a file or fetches one."""
