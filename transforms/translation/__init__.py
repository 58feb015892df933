"""Tree-to-string translation: `rules` extracts and scores the rules, and `decoder` translates with them."""
