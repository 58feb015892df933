"""Tree-to-string translation: rule extraction and matching, the language model, search, and tuning."""
