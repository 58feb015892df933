"""The projection methods, one to a folder, and the models that they share."""
