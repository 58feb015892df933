"""Tree-to-string translation: matching rules, the language model, search, and tuning."""
