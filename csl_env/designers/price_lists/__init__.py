"""The two designers that work by anonymous price lists. docs/price-lists.md has the proof."""
