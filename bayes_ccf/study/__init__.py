"""A whole study: its file, its run, and what changed since the last one."""
