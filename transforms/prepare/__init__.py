"""The steps before projection. Each runs only if the user did not supply its result."""
