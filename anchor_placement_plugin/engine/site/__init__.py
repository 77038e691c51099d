"""The geometry of a site: facades, targets, candidates and sight lines."""
