"""Arrow schemas of what passes between the steps, and of what is stored."""
