"""Split raw text into tokens and sentences, and detect whether a text needs it."""
