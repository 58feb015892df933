"""Helpers for the Arrow columns of one batch: pairs, words, arcs, trees and treebank rows."""
