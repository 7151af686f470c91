"""MAMUCS: motor unit counting."""
