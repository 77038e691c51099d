"""The one version of the plugin and its engine."""

VERSION = "0.3.0"
