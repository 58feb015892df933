"""Head rules, which give a bracketed source its dependencies."""
