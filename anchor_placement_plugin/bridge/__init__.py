"""Installs the engine, hands it layers, follows it, and loads what it wrote."""
