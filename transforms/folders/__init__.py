"""The folders that commands store (runs, rules and models), and how each is checked, published and overwritten."""
