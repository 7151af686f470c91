"""What the counted units look like: features, sizes, and two research tools."""
