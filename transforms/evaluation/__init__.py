"""Scores against gold trees and links."""
