"""Level 3: the study's own population and variables, described and held against expectations."""
