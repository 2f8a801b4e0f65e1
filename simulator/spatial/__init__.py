"""The spatial index: `index` keeps the tree, `search` asks it questions, and `lookup` offers it to policies."""
