"""The direct walk: its cost on a rough objective, its stages, and how its cost grows."""
