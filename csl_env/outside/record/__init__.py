"""The folder through which all copies of a wrapper pool their play."""
