"""Quality checks of an instance: Level 1 (completeness) and Level 2 (consistency)."""
