"""A module per design: its settings tables, the steps it needs, and its result tables."""
